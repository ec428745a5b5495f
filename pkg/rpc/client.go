// Package rpc calls the API of Alibaba Cloud's Server Load Balancer (SLB, also
// sold as Classic Load Balancer), version 2014-05-15, or that of another [Product].
//
// A [Client] can call any action. It keeps each action within its rate quota,
// signs every attempt afresh, retries what is safe to retry, and reports a
// failure as an [*Error] that holds no secret.
package rpc

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-retryablehttp"
)

// Client calls the API in one region. It is safe for concurrent use. Share one
// per account and region, since that is how the service counts its quotas.
type Client struct {
	cfg      Config
	endpoint *url.URL
	retrier  *retryablehttp.Client
	slots    slots       // one per attempt in flight
	answered atomic.Bool // the endpoint has sent a reply before

	// The provider is kept as functions, which fmt cannot look into.
	credentials func(context.Context) (Credentials, error)
	invalidate  func() // nil if asking the provider again is of no use

	mu     sync.Mutex
	pacers map[pacerKey]*pacer
}

// pacerKey gives the calls that BeforeWrite makes a queue of their own. In the
// common one they could wait behind calls that wait for the hook's slot.
type pacerKey struct {
	action string
	nested bool
}

// New checks cfg and returns a client. It contacts nothing and does not yet ask
// for credentials.
func New(cfg Config) (*Client, error) {
	cfg.Product = cfg.Product.orSLB()
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	endpoint, err := endpointURL(cfg.Product.Host(cfg.Region), cfg.Endpoint)
	if err != nil {
		return nil, err
	}
	c := &Client{
		cfg:         cfg.withDefaults(),
		endpoint:    endpoint,
		credentials: cfg.Credentials.Credentials,
		invalidate:  invalidator(cfg.Credentials),
		pacers:      map[pacerKey]*pacer{},
	}
	c.cfg.Credentials = nil
	c.slots.free = c.cfg.Parallel
	c.retrier = newRetrier()
	return c, nil
}

// Region returns the region that the client calls.
func (c *Client) Region() string { return c.cfg.Region }

// CloseIdleConnections closes the connections that are kept for later calls.
// The client stays usable.
func (c *Client) CloseIdleConnections() {
	(&http.Client{Transport: c.cfg.Transport}).CloseIdleConnections()
}

// Call performs action and decodes its answer into reply, which is nil or a
// pointer. Fields are matched as by encoding/json, for XML answers too.
// RegionId and ResourceOwnerAccount are added unless params has them.
//
// When ctx ends, so do all waits and reads, and Call returns ctx.Err(). A write
// that is already on the wire is finished first, and its real result returned.
// Every other failure is an [*Error]. So is the cancellation of a write that
// may have taken effect; errors.Is still finds ctx.Err() in it.
func (c *Client) Call(ctx context.Context, action string, params Params, reply any) error {
	if err := checkCall(action, params, reply); err != nil {
		return &Error{Action: printable(action), Kind: Rejected, Message: err.Error()}
	}
	nested := ctx.Value(slotKey{}) == c
	pacer := c.pacer(pacerKey{action, nested})
	call := &call{
		client: c, ctx: ctx, action: action, params: params, reply: reply,
		write: IsWrite(action), nested: nested, pacer: pacer,
		retryState: retryState{heldBefore: pacer.heldSoFar()},
	}
	return call.run()
}

func checkCall(action string, params Params, reply any) error {
	if !actionPattern.MatchString(action) {
		return fmt.Errorf("%q is not the name of an action, such as DescribeLoadBalancers", action)
	}
	for _, name := range protocolParams {
		if _, ok := params[name]; ok {
			return fmt.Errorf("the parameter %s is set by the client; leave it out", name)
		}
	}
	if v := reflect.ValueOf(reply); reply != nil && (v.Kind() != reflect.Pointer || v.IsNil()) {
		return fmt.Errorf("the reply must be nil or point to a value; got %T", reply)
	}
	return nil
}

func (c *Client) pacer(key pacerKey) *pacer {
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.pacers[key]
	if p == nil {
		p = newPacer(key.action, &c.cfg)
		c.pacers[key] = p
	}
	return p
}

// newRetrier returns the retry loop. The library's defaults log whole URLs,
// repeat creations and ignore throttling, so all of them are replaced: it has no
// logger, sees only the bare endpoint, and leaves each attempt, each decision
// and each wait to the call that the request carries.
func newRetrier() *retryablehttp.Client {
	return &retryablehttp.Client{
		HTTPClient: &http.Client{Transport: attemptTransport{}},
		RetryMax:   maxAttempts,
		Backoff:    func(_, _ time.Duration, _ int, _ *http.Response) time.Duration { return 0 },
		CheckRetry: func(ctx context.Context, _ *http.Response, _ error) (bool, error) {
			return callOf(ctx).shouldRetry(), nil
		},
		ErrorHandler: retryablehttp.PassthroughErrorHandler,
	}
}

// attemptTransport turns each round trip of the retry loop into one attempt.
type attemptTransport struct{}

func (attemptTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := callOf(req.Context()).attempt(); err != nil {
		return nil, err
	}
	return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody, Request: req}, nil
}
