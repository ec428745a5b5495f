package rpc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"
)

// connectTimeout bounds name lookup, dialling, proxy and TLS together. It leaves
// room for two lost SYN packets.
const connectTimeout = 4 * time.Second

var (
	errNoConnection = errors.New("no connection")
	errNoReply      = errors.New("no reply")
)

// exchange is what came of sending one request.
type exchange struct {
	status int // 0 without a reply
	header http.Header
	body   []byte
	err    error
	unsent bool // err struck before any of the request could leave
}

// send makes one round trip. If ctx ends meanwhile, a read is abandoned, and a
// write only while it has no connection.
func (c *Client) send(ctx context.Context, req *http.Request, write bool) exchange {
	wire, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	defer cancel(nil)
	var progress connectionProgress
	defer context.AfterFunc(ctx, func() {
		if !write || progress.connecting() {
			cancel(ctx.Err())
		}
	})()
	giveUp := func(limit time.Duration) {
		if progress.connecting() {
			cancel(fmt.Errorf("%w within %s", errNoConnection, limit))
		} else if limit == c.cfg.Timeout {
			cancel(fmt.Errorf("%w within %s", errNoReply, limit))
		}
	}
	for _, limit := range []time.Duration{connectTimeout, c.cfg.Timeout} {
		defer time.AfterFunc(limit, func() { giveUp(limit) }).Stop()
	}

	var result exchange
	resp, err := c.cfg.Transport.RoundTrip(req.WithContext(progress.trace(wire)))
	if err == nil {
		if resp.Body == nil { // http.Client lets a RoundTripper do this
			resp.Body = http.NoBody
		}
		defer resp.Body.Close()
		c.answered.Store(true)
		result.status, result.header = resp.StatusCode, resp.Header
		result.body, err = readBody(resp)
	}
	if err != nil {
		result.unsent = result.status == 0 && !progress.connected.Load() && (progress.asked.Load() || isConnectError(err))
		if result.err = context.Cause(wire); result.err == nil {
			result.err = err
		}
	}
	return result
}

// connectionProgress follows a request through net/http. With a transport that
// is not built on it, both flags stay false.
type connectionProgress struct{ asked, connected atomic.Bool }

func (p *connectionProgress) connecting() bool { return p.asked.Load() && !p.connected.Load() }

func (p *connectionProgress) trace(ctx context.Context) context.Context {
	return httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GetConn: func(string) { p.asked.Store(true) },
		GotConn: func(httptrace.GotConnInfo) { p.connected.Store(true) },
	})
}

func isConnectError(err error) bool {
	var (
		op          *net.OpError
		lookup      *net.DNSError
		certificate *tls.CertificateVerificationError
	)
	return errors.As(err, &op) && op.Op == "dial" || errors.As(err, &lookup) || errors.As(err, &certificate)
}
