package acceptance

import (
	"cmp"
	"io"
	"net/http"
	"strings"

	"github.com/slbsync/slbsync/pkg/rpc"
	"github.com/slbsync/slbsync/pkg/signer"
)

// longQuery sends a full batch of entries with the longest comments: about 8 KB.
func longQuery(l *lab) string {
	return l.accepts("AddAccessControlListEntry", l.acl(), entries(0, 50, strings.Repeat("x", 100)))
}

// rewriter changes a request in a way that the client would not, and signs it again.
type rewriter struct {
	config  rpc.Config
	rewrite func(*http.Request) (body string)
}

func (r rewriter) RoundTrip(original *http.Request) (*http.Response, error) {
	key, err := r.config.Credentials.Credentials(original.Context())
	if err != nil {
		return nil, err
	}
	req := original.Clone(original.Context())
	body := r.rewrite(req)
	if body != "" {
		req.Body, req.ContentLength = io.NopCloser(strings.NewReader(body)), int64(len(body))
	}
	signer.ACS3(req, []byte(body), key.AccessKeyID, key.AccessKeySecret)
	return cmp.Or(r.config.Transport, http.DefaultTransport).RoundTrip(req)
}

func moveQueryToForm(req *http.Request) (body string) {
	body, req.URL.RawQuery = req.URL.RawQuery, ""
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return body
}

func dropRegion(req *http.Request) (body string) {
	query := req.URL.Query()
	query.Del("RegionId")
	req.URL.RawQuery = query.Encode()
	return ""
}

// readsWith answers whether a client with other settings can read a load balancer.
func (l *lab) readsWith(change func(*rpc.Config)) string {
	_, err := l.send(l.clientWith(change), "DescribeLoadBalancerAttribute", []string{l.sharedBalancer()})
	return either(l.passed(err, rpc.Rejected, rpc.Unauthenticated), accepted, refused)
}

func formBody(l *lab) string {
	return l.readsWith(func(c *rpc.Config) { c.Transport = rewriter{l.config, moveQueryToForm} })
}

func oldSignature(l *lab) string {
	return l.readsWith(func(c *rpc.Config) { c.Signature = rpc.V1 })
}

func unknownParameter(l *lab) string {
	return l.accepts("DescribeLoadBalancerAttribute", l.sharedBalancer(), "NoSuchParameter=1")
}

func parameterCase(l *lab) string {
	return l.accepts("DescribeLoadBalancerAttribute", strings.Replace(l.sharedBalancer(), "LoadBalancerId", "loadbalancerid", 1))
}

func unfilteredListeners(l *lab) string {
	_, err := l.send(l.client, "DescribeLoadBalancerListeners", []string{"MaxResults=1"})
	return either(l.passed(err, rpc.Rejected, rpc.Denied), accepted, refused)
}

func withoutRegion(l *lab) string {
	client := l.clientWith(func(c *rpc.Config) { c.Transport = rewriter{l.config, dropRegion} })
	_, err := l.send(client, "SetLoadBalancerStatus", []string{l.spareBalancer(), "LoadBalancerStatus=active"})
	return either(l.passed(err, rpc.Rejected), accepted, refused)
}

func singleQuotes(l *lab) string {
	return l.accepts("AddVServerGroupBackendServers", l.group(), strings.ReplaceAll(backends(l.healthy(0)), `"`, "'"))
}

func unknownKey(l *lab) string {
	return l.accepts("AddVServerGroupBackendServers", l.group(), strings.Replace(backends(l.healthy(0)), "{", `{"IsBackup":"0",`, 1))
}
