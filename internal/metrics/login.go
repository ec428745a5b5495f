package metrics

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/prometheus/client_golang/api"

	"github.com/slbsync/slbsync/internal/creds"
)

// Each names a variable, and a systemd credential.
const (
	envToken    = "SLBSYNC_PROMETHEUS_TOKEN"
	envUser     = "SLBSYNC_PROMETHEUS_USER"
	envPassword = "SLBSYNC_PROMETHEUS_PASSWORD"
)

const maxAnswerSize = 16 << 20

// login is the content of an Authorization header. The zero value sends none.
type login struct {
	scheme, credential string
	password           string
}

// readLogin prefers the environment to what the URL holds.
func readLogin(inURL *url.Userinfo) (login, error) {
	token, tokenErr := creds.Secret(envToken)
	user, userErr := creds.Secret(envUser)
	password, passwordErr := creds.Secret(envPassword)
	if err := cmp.Or(tokenErr, userErr, passwordErr); err != nil {
		return login{}, err
	}
	urlPassword, _ := inURL.Password()
	user, password = cmp.Or(user, inURL.Username()), cmp.Or(password, urlPassword)
	token = strings.TrimSpace(token)
	switch {
	case token != "" && user+password != "":
		return login{}, errors.New("give either " + envToken + " or a user and password, not both")
	case token != "":
		return login{scheme: "Bearer", credential: token}, nil
	case (user == "") != (password == ""):
		return login{}, errors.New(envUser + " and " + envPassword + " go together")
	case user != "":
		return login{"Basic", base64.StdEncoding.EncodeToString([]byte(user + ":" + password)), password}, nil
	}
	return login{}, nil
}

func (l login) redact(message string) string {
	for _, secret := range []string{l.credential, l.password} {
		if secret != "" {
			message = strings.ReplaceAll(message, secret, "[redacted]")
		}
	}
	return message
}

// transport logs in to one server, and reaches no other.
type transport struct {
	server *url.URL
	login  login
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Scheme != t.server.Scheme || req.URL.Host != t.server.Host {
		if req.Body != nil {
			req.Body.Close()
		}
		return nil, fmt.Errorf("it redirects to %s://%s, and redirects to another server are not followed", req.URL.Scheme, req.URL.Host)
	}
	if t.login.scheme != "" {
		req = req.Clone(req.Context())
		req.Header.Set("Authorization", t.login.scheme+" "+t.login.credential)
	}
	resp, err := api.DefaultRoundTripper.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode == http.StatusUnauthorized {
		resp.Body.Close()
		return nil, fmt.Errorf("access is refused (401); check %s, or %s and %s", envToken, envUser, envPassword)
	}
	resp.Body = http.MaxBytesReader(nil, resp.Body, maxAnswerSize)
	return resp, nil
}
