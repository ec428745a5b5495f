package rpc_test

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	token = "CAIS8wF1+q6Ft5B2/yfSjIr5fE+Mn9/mrlX0a=="
	// Not a key, but shaped like one.
	privateKey = "-----BEGIN RSA PRIVATE KEY-----\nMIIEowIB+AKCAQEA/x7Qp2Lm9+Vb4Nc8Zr1/Tk6Hy3Wd5+Gf0Js7Ue2Oi9/Pa4Xq8\nRm3Kz+w==\n-----END RSA PRIVATE KEY-----\n"
)

var encodings = map[string]func(string) string{
	"plain":  func(s string) string { return s },
	"query":  url.QueryEscape,
	"twice":  func(s string) string { return url.QueryEscape(url.QueryEscape(s)) },
	"json":   func(s string) string { return strings.NewReplacer("/", `\/`, "+", `\u002b`, "\n", `\n`).Replace(s) },
	"html":   func(s string) string { return strings.ReplaceAll(html.EscapeString(s), "+", "&#43;") },
	"hex":    func(s string) string { return hex.EncodeToString([]byte(s)) },
	"base64": func(s string) string { return base64.StdEncoding.EncodeToString([]byte("k" + s)) },
}

func TestNoSecretIsShownInAnyEncoding(t *testing.T) {
	key := testKey
	key.SecurityToken = token
	echoes := []func(req *http.Request, text string) (*http.Response, error){
		func(_ *http.Request, text string) (*http.Response, error) {
			return refuse(400, "InvalidParameter", text), nil
		},
		func(_ *http.Request, text string) (*http.Response, error) {
			return refuse(400, "SignatureDoesNotMatch", text), nil
		},
		func(_ *http.Request, text string) (*http.Response, error) { return refuse(500, text, ""), nil },
		func(_ *http.Request, text string) (*http.Response, error) { return nil, errors.New(text) },
		func(req *http.Request, _ string) (*http.Response, error) {
			return nil, fmt.Errorf("proxy: %w", &url.Error{Op: "Post", URL: req.URL.String(), Err: io.EOF})
		},
	}
	for name, encode := range encodings {
		for i, echo := range echoes {
			for _, scheme := range []rpc.Signature{rpc.ACS3, rpc.V1} {
				var secrets []string
				var shown string
				client := newClient(t, rpc.Config{
					Credentials: key, Signature: scheme,
					OnAttempt: func(a rpc.Attempt) { shown += fmt.Sprintf("%+v", a) },
					Transport: transport(func(req *http.Request) (*http.Response, error) {
						_, signature, _ := strings.Cut(req.Header.Get("Authorization"), "Signature=")
						for _, secret := range []string{key.AccessKeySecret, token, privateKey, cmp.Or(signature, req.URL.Query().Get("Signature"))} {
							secrets = append(secrets, encode(secret))
						}
						return echo(req, "bad value "+strings.Join(secrets, " and "))
					}),
				})
				for err := client.Call(t.Context(), "UploadServerCertificate", rpc.Params{"PrivateKey": privateKey}, nil); err != nil; err = errors.Unwrap(err) {
					shown += fmt.Sprintf("%v %#v", err, err)
				}
				for _, secret := range secrets {
					for start := 0; start+8 <= len(secret); start++ {
						if piece := secret[start : start+8]; !strings.Contains(piece, " ") && strings.Contains(shown, piece) {
							t.Fatalf("%s, echo %d, %s: %q shows in %s", name, i, scheme, piece, shown)
						}
					}
				}
			}
		}
	}
}

func TestRedactionKeepsTheRestOfAMessage(t *testing.T) {
	const message = "The specified PrivateKey of shop-2026 does not match"
	client := fastClient(t, refusing(400, "InvalidParameter", message+": "+privateKey))
	wantText(t, client.Call(t.Context(), "UploadServerCertificate", rpc.Params{"PrivateKey": privateKey}, nil), message, "[redacted]")
}

func TestCredentialsDoNotPrint(t *testing.T) {
	key := testKey
	key.SecurityToken = token
	cfg := rpc.Config{Credentials: key, Transport: script()}
	data, err := json.Marshal(key)
	shown := string(data)
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		for _, value := range []any{key, &key, []rpc.Credentials{key}, cfg, newClient(t, cfg)} {
			shown += fmt.Sprintf(verb, value)
		}
	}
	if err != nil || strings.Contains(shown, key.AccessKeySecret) || strings.Contains(shown, token) || !strings.Contains(shown, "AccessKey testid") {
		t.Errorf("got %s, %v", shown, err)
	}
}
