// Package etcdtest starts a real etcd for a test, on free loopback ports.
package etcdtest

import (
	"bytes"
	"context"
	"crypto/tls"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

// The account of a secured server. It may use the keys under /slbsync/ only.
const (
	User     = "writer"
	Password = "the writer's password"
)

// Server is a running etcd.
type Server struct {
	URL     string
	Process *os.Process
	// Client has every right.
	Client *clientv3.Client
	// CertFile and KeyFile are, for a secured server, its own certificate, its CA and that of its clients.
	CertFile, KeyFile string
}

// Start starts a server that asks nothing of its clients. Without an etcd on
// the PATH it skips the test, or fails it if CI is true.
func Start(t testing.TB) *Server {
	t.Helper()
	s := &Server{}
	s.start(t, "http", nil)
	return s
}

// StartSecured is Start with mutual TLS and a password.
func StartSecured(t testing.TB) *Server {
	t.Helper()
	s := &Server{}
	var secure *tls.Config
	s.CertFile, s.KeyFile, secure = Certificate(t)
	s.start(t, "https", secure, "--cert-file", s.CertFile, "--key-file", s.KeyFile, "--trusted-ca-file", s.CertFile, "--client-cert-auth", "--bcrypt-cost", "4")
	ctx, must := t.Context(), func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	for user, password := range map[string]string{"root": "root's password", User: Password} {
		must(s.Client.UserAdd(ctx, user, password))
		must(s.Client.RoleAdd(ctx, user))
		must(s.Client.UserGrantRole(ctx, user, user))
	}
	must(s.Client.RoleGrantPermission(ctx, User, "/slbsync/", clientv3.GetPrefixRangeEnd("/slbsync/"), clientv3.PermissionType(clientv3.PermReadWrite)))
	must(s.Client.AuthEnable(ctx))
	return s
}

func (s *Server) start(t testing.TB, scheme string, secure *tls.Config, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("etcd"); err != nil && os.Getenv("CI") == "true" {
		t.Fatal("etcd is not on the PATH, and CI must not skip this test")
	} else if err != nil {
		t.Skip("skipping, since etcd is not on the PATH")
	}
	// Another process may take a port between the moment it is found free and etcd's start.
	var log bytes.Buffer
	for range 3 {
		dir, peer := t.TempDir(), "http://"+FreeAddress(t)
		s.URL = scheme + "://" + FreeAddress(t)
		cmd := exec.Command("etcd", append([]string{
			"--data-dir", filepath.Join(dir, "data"),
			"--listen-client-urls", s.URL, "--advertise-client-urls", s.URL, "--heartbeat-interval", "20", "--election-timeout", "200",
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--initial-cluster", "default=" + peer,
		}, args...)...)
		cmd.Stderr = &log
		if s.run(t, cmd, secure) {
			return
		}
	}
	t.Fatalf("etcd does not start:\n%s", &log)
}

// run reports whether the server came to answer.
func (s *Server) run(t testing.TB, cmd *exec.Cmd, secure *tls.Config) bool {
	t.Helper()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	alive, died := context.WithCancel(context.Background())
	go func() {
		defer died()
		_ = cmd.Wait()
	}()
	kill := func() {
		_ = cmd.Process.Kill()
		<-alive.Done()
	}
	t.Cleanup(kill)
	ctx, cancel := context.WithTimeout(alive, time.Minute)
	defer cancel()
	// A client that has been refused waits a second before it tries again.
	for ctx.Err() == nil {
		if conn, err := net.Dial("tcp", hostOf(s.URL)); err == nil {
			conn.Close()
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{s.URL}, TLS: secure, Logger: zap.NewNop()})
	if err == nil {
		t.Cleanup(func() { _ = client.Close() })
		s.Process, s.Client = cmd.Process, client
		_, err = client.Get(ctx, "ready")
	}
	if err != nil {
		kill()
	}
	return err == nil
}

func hostOf(url string) string { return url[strings.LastIndexByte(url, '/')+1:] }

// FreeAddress returns a loopback address on which nothing listens.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// RevokeAll ends every lease, as an operator might.
func (s *Server) RevokeAll(t testing.TB) {
	t.Helper()
	all, err := s.Client.Leases(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, lease := range all.Leases {
		if _, err := s.Client.Revoke(t.Context(), lease.ID); err != nil {
			t.Fatal(err)
		}
	}
}
