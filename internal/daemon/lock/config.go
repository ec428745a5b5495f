// Package lock elects one writer for an owner and region, through etcd.
package lock

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/model"
)

const (
	// answerTime is how long etcd may take over what needs no waiting.
	answerTime = 5 * time.Second
	// minTTL is the shortest lease that etcd grants with its default settings.
	minTTL = 2 * time.Second
)

// Config says where the locks are, and who asks for them.
type Config struct {
	// Endpoints are URLs, or host:port.
	Endpoints []string
	// The files are read for each new lease, so a renewed certificate needs no restart.
	CAFile, CertFile, KeyFile string
	User                      string
	Password                  model.Secret
	// Prefix starts every key.
	Prefix string
	// TTL is how long a lock outlives a holder that has died.
	TTL time.Duration
	// Holder is what others are told about this process.
	Holder string
}

// Validate finds the mistakes that need no connection to be found.
func (c *Config) Validate() error {
	for _, endpoint := range c.Endpoints {
		if err := c.checkEndpoint(endpoint); err != nil {
			return err
		}
	}
	switch {
	case len(c.Endpoints) == 0:
		return errors.New("no URL is given")
	case c.TTL < minTTL:
		return fmt.Errorf("the lease must last at least %s", minTTL)
	case (c.CertFile == "") != (c.KeyFile == ""):
		return errors.New("a client certificate and its key go together")
	}
	_, err := c.tls()
	return err
}

func (c *Config) checkEndpoint(endpoint string) error {
	if strings.Contains(endpoint, "@") {
		return errors.New("a URL must not hold a user or password")
	}
	full := endpoint
	if !strings.Contains(endpoint, "://") {
		full = "//" + endpoint
	}
	switch u, err := url.Parse(full); {
	case err != nil || u.Port() == "" || !slices.Contains([]string{"", "http", "https"}, u.Scheme):
		return fmt.Errorf("%q is not a URL such as https://etcd.example:2379", endpoint)
	case u.Scheme == "http" && c.secure():
		// The client would drop TLS without a word.
		return fmt.Errorf("%s is plain HTTP, but TLS is set up; use https", endpoint)
	}
	return nil
}

func (c *Config) secure() bool {
	return c.CAFile != "" || c.CertFile != "" || slices.ContainsFunc(c.Endpoints, func(e string) bool { return strings.HasPrefix(e, "https://") })
}

func (c *Config) tls() (*tls.Config, error) {
	if !c.secure() {
		return nil, nil
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if err != nil {
			return nil, err
		}
		if cfg.RootCAs = x509.NewCertPool(); !cfg.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate", c.CAFile)
		}
	}
	if c.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("the client certificate: %w", err)
		}
		cfg.Certificates = []tls.Certificate{pair}
	}
	return cfg, nil
}

// connect returns a client that lasts until ctx ends or it is closed.
func (c *Config) connect(ctx context.Context, trouble *trouble) (*clientv3.Client, error) {
	secure, err := c.tls()
	if err != nil {
		return nil, err
	}
	return clientv3.New(clientv3.Config{
		Context: ctx, Endpoints: c.Endpoints, TLS: secure, Username: c.User, Password: c.Password.Reveal(),
		DialTimeout: answerTime, DialKeepAliveTime: 2 * answerTime, DialKeepAliveTimeout: answerTime,
		DialOptions: trouble.dialOptions(), Logger: zap.NewNop(),
	})
}

func (c *Config) key(owner, region string) string { return path.Join("/", c.Prefix, owner, region) }
