package creds

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/aliyun/credentials-go/credentials/providers"
)

func replace[T any](t *testing.T, variable *T, value T) {
	old := *variable
	*variable = value
	t.Cleanup(func() { *variable = old })
}

// keepToLoopback stops a request for any other host before it is sent. The
// library makes each of its clients from the default transport.
func keepToLoopback(t *testing.T) {
	replace[http.RoundTripper](t, &http.DefaultTransport, &http.Transport{Proxy: func(r *http.Request) (*url.URL, error) {
		if r.URL.Hostname() != "127.0.0.1" {
			t.Errorf("a request for %s", r.URL.Host)
			return nil, errors.New("not on loopback")
		}
		return nil, nil
	}})
}

// serveCloud stands in for STS and for a server of credentials, and returns its URL.
// A role's key is named after the role and its caller, and its token tells what else was sent.
func serveCloud(t *testing.T) string {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /{$}", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("RoleArn") == "denied" {
			http.Error(w, `{"Code":"NoPermission","Message":"SECRET"}`, http.StatusForbidden)
			return
		}
		id := r.FormValue("RoleArn") + " by " + r.FormValue("AccessKeyId") + r.FormValue("OIDCToken")
		var sent []string
		for _, name := range []string{"SecurityToken", "RoleSessionName", "DurationSeconds", "ExternalId", "Policy"} {
			if value := r.FormValue(name); value != "" {
				sent = append(sent, value)
			}
		}
		fmt.Fprintf(w, `{"Credentials":{"AccessKeyId":%q,"AccessKeySecret":"SECRET","SecurityToken":%q,"Expiration":"2999-01-01T00:00:00Z"}}`,
			id, strings.Join(sent, " "))
	})
	mux.HandleFunc("GET /key/{id}", func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"Code":"Success","AccessKeyId":%q,"AccessKeySecret":"SECRET","SecurityToken":"TOKEN"}`, r.PathValue("id"))
	})
	for path, reply := range (table{
		"/refused": `{"Code":"Expired","AccessKeyId":"stale","AccessKeySecret":"SECRET","SecurityToken":"SECRET"}`,
		"/page":    `<p>SECRET</p>`,
		"/partial": `{"Code":"Success","AccessKeySecret":"SECRET"}`,
	}) {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, reply) })
	}
	server := httptest.NewTLSServer(mux)
	t.Cleanup(server.Close)
	http.DefaultTransport.(*http.Transport).TLSClientConfig = server.Client().Transport.(*http.Transport).TLSClientConfig
	return server.URL
}

// fakeInstance gives the machine an instance role whose credentials come from url and the role's name.
func fakeInstance(t *testing.T, url string) {
	replace(t, &instanceRole, func(name string) (providers.CredentialsProvider, error) {
		return &urlProvider{url: url + name}, nil
	})
}

// failing is a provider that fails with a message of the library's.
type failing string

func (failing) GetProviderName() string { return "failing" }

func (f failing) GetCredentials() (*providers.Credentials, error) { return nil, errors.New(string(f)) }
