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

// formTransport moves a request's query into its body, and signs it again.
type formTransport struct{ config rpc.Config }

func (f formTransport) RoundTrip(original *http.Request) (*http.Response, error) {
	key, err := f.config.Credentials.Credentials(original.Context())
	if err != nil {
		return nil, err
	}
	req, body := original.Clone(original.Context()), original.URL.RawQuery
	req.URL.RawQuery, req.Body, req.ContentLength = "", io.NopCloser(strings.NewReader(body)), int64(len(body))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	signer.ACS3(req, []byte(body), key.AccessKeyID, key.AccessKeySecret)
	return cmp.Or(f.config.Transport, http.DefaultTransport).RoundTrip(req)
}

// readsWith answers whether a client with other settings can read a load balancer.
func (l *lab) readsWith(change func(*rpc.Config)) string {
	_, err := l.send(l.clientWith(change), "DescribeLoadBalancerAttribute", []string{l.sharedBalancer()})
	return either(l.passed(err, rpc.Rejected, rpc.Unauthenticated), accepted, refused)
}

func formBody(l *lab) string {
	return l.readsWith(func(c *rpc.Config) { c.Transport = formTransport{l.config} })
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
