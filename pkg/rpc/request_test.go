package rpc_test

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
	"github.com/slbsync/slbsync/pkg/signer"
)

// verify checks the signature of a request as it arrived.
func verify(t *testing.T, req *http.Request, key rpc.Credentials) (nonce string) {
	query, header := req.URL.Query(), req.Header
	got, want := query.Get("Signature"), signer.V1(req.Method, query, key.AccessKeySecret)
	if got == "" {
		got = header.Get("Authorization")
		signer.ACS3(req, nil, key.AccessKeyID, key.AccessKeySecret)
		want = header.Get("Authorization")
	}
	if got != want {
		t.Errorf("signature %s, want %s", got, want)
	}
	common := func(param, name string) string { return cmp.Or(query.Get(param), header.Get(name)) }
	if at, err := time.Parse(signer.TimeFormat, common("Timestamp", "x-acs-date")); err != nil || time.Since(at).Abs() > time.Minute {
		t.Errorf("signed at %v (%v), want the wall clock in UTC", at, err)
	}
	if common("SecurityToken", "x-acs-security-token") != key.SecurityToken || common("Version", "x-acs-version") != "2014-05-15" ||
		common("Action", "x-acs-action") != set {
		t.Errorf("wrong token, version or action in %v %v", query, header)
	}
	return common("SignatureNonce", "x-acs-signature-nonce")
}

func TestEveryAttemptIsSignedAfreshAndArrivesUnchanged(t *testing.T) {
	params := rpc.Params{"Description": "a b*~+/=\"'[{}]&%20\r\n负载均衡", "CACertificateId": "", "healthCheckInterval": "2"}
	key := testKey
	key.SecurityToken = "CAIS+token/=="
	for _, signature := range []rpc.Signature{rpc.ACS3, rpc.V1} {
		for _, method := range []string{"GET", "POST"} {
			t.Run(string(signature)+" "+method, func(t *testing.T) {
				nonces := map[string]bool{}
				endpoint := serve(t, func(w http.ResponseWriter, req *http.Request) {
					query := req.URL.Query()
					for name, want := range params {
						if !query.Has(name) || query.Get(name) != want {
							t.Errorf("%s arrived as %q", name, query[name])
						}
					}
					if req.Method != method || req.ContentLength != 0 || query.Has("Signature") != (signature == rpc.V1) ||
						query.Get("RegionId") != "cn-beijing" || query.Get("ResourceOwnerAccount") != "other" || req.UserAgent() != "tool/1" {
						t.Errorf("unexpected request %+v", req)
					}
					if nonces[verify(t, req, key)] = true; len(nonces) < 3 {
						w.WriteHeader(http.StatusServiceUnavailable)
					}
					_, _ = io.WriteString(w, success)
				})
				client := newClient(t, rpc.Config{
					Endpoint: endpoint, Credentials: key, Signature: signature, Method: method,
					ResourceOwnerAccount: "other", UserAgent: "tool/1", Clock: &skipClock{skipped: time.Hour},
				})
				if err := client.Call(t.Context(), set, params, nil); err != nil || len(params) != 3 {
					t.Errorf("got %v, and the parameters are now %v", err, params)
				}
			})
		}
	}
}

func TestEndpoints(t *testing.T) {
	for _, tc := range []struct{ region, endpoint, want string }{
		{"cn-hangzhou", "", "https://slb.aliyuncs.com/"},
		{"cn-shanghai-finance-1", "", "https://slb.aliyuncs.com/"},
		{"eu-central-1", "", "https://slb.eu-central-1.aliyuncs.com/"},
		{"cn-beijing", "slb-vpc.cn-beijing.aliyuncs.com", "https://slb-vpc.cn-beijing.aliyuncs.com/"},
		{"cn-beijing", "localhost:8443", "https://localhost:8443/"},
		{"cn-beijing", "HTTP://[::1]:80/", "http://[::1]:80/"},
	} {
		var got string
		client := newClient(t, rpc.Config{Region: tc.region, Endpoint: tc.endpoint, Transport: transport(func(req *http.Request) (*http.Response, error) {
			got = req.Method + " " + req.URL.String()
			return respond(200, success), nil
		})})
		mustCall(t, client, "UploadCACertificate")
		if want := "POST " + tc.want + "?RegionId=" + client.Region(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBadConfig(t *testing.T) {
	for want, change := range map[string]func(*rpc.Config){
		"no region":              func(c *rpc.Config) { c.Region = "" },
		`"a.example/" is not`:    func(c *rpc.Config) { c.Region = "a.example/" },
		`"cn-beijing\n" is not`:  func(c *rpc.Config) { c.Region = "cn-beijing\n" },
		"no credentials":         func(c *rpc.Config) { c.Credentials = nil },
		"acs3 or v1":             func(c *rpc.Config) { c.Signature = "v2" },
		"POST or GET":            func(c *rpc.Config) { c.Method = "PUT" },
		"JSON or XML":            func(c *rpc.Config) { c.Format = "yaml" },
		"one line":               func(c *rpc.Config) { c.UserAgent = "a\nb" },
		"parallel":               func(c *rpc.Config) { c.Parallel = -1 },
		"Unlimited":              func(c *rpc.Config) { c.ReadRate = -2 },
		"must not be negative":   func(c *rpc.Config) { c.Timeout = -1 },
		`"ftp://a.example"`:      func(c *rpc.Config) { c.Endpoint = "ftp://a.example" },
		`"a.example/v1" is not`:  func(c *rpc.Config) { c.Endpoint = "a.example/v1" },
		"no user name, password": func(c *rpc.Config) { c.Endpoint = "https://me:hunter2@a.example" },
	} {
		cfg := rpc.Config{Region: "cn-beijing", Credentials: testKey}
		change(&cfg)
		_, err := rpc.New(cfg)
		if wantText(t, err, want); err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%v shows the password", err)
		}
	}
}

func TestBadCallsAreNotSent(t *testing.T) {
	client := fastClient(t, func(*http.Request) (*http.Response, error) {
		t.Error("a request was sent")
		return respond(200, success), nil
	})
	wantText(t, client.Call(t.Context(), "", nil, nil), "not the name of an action")
	wantText(t, client.Call(t.Context(), read, rpc.Params{"Action": "DeleteLoadBalancer"}, nil), "Action is set by the client")
	wantText(t, client.Call(t.Context(), create, nil, struct{}{}), "point to a value")
	wantText(t, client.Call(t.Context(), create, nil, (*struct{})(nil)), "point to a value")
}

func TestIsWriteKnowsEveryAction(t *testing.T) {
	data, err := os.ReadFile("../../../shared/clb-actions.json")
	if err != nil && (os.Getenv("CI") != "true" || os.Getenv("SLBSYNC_REQUIRE_SHARED") != "true") {
		t.Skip("the list of actions is not beside the repository")
	}
	var api struct{ Actions map[string]any }
	if err := cmp.Or(err, json.Unmarshal(data, &api)); err != nil {
		t.Fatal(err)
	}
	reads := 0
	client := fastClient(t, always(200, success))
	for action := range api.Actions {
		if mustCall(t, client, action); !rpc.IsWrite(action) {
			reads++
		}
	}
	if len(api.Actions) != 93 || reads != 29 {
		t.Errorf("%d of %d actions are reads, want 29 of 93", reads, len(api.Actions))
	}
}
