package rpc

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/hashicorp/go-retryablehttp"

	"github.com/slbsync/slbsync/internal/clb/api"
)

// call is the state of one Client.Call across its attempts.
type call struct {
	client *Client
	ctx    context.Context
	action string
	params Params
	reply  any
	write  bool
	nested bool // made by BeforeWrite, whose slot it uses
	pacer  *pacer

	attempts   int
	failure    *Error        // of the last attempt
	retryAfter time.Duration // what the last reply asked for
	ticket     ticket        // of the last attempt
	mayHaveRun bool          // some attempt may have taken effect
	result     error
	retryState
}

type (
	callKey struct{} // holds the *call of a request in the retry loop
	slotKey struct{} // holds the *Client whose BeforeWrite is running
)

func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

func (c *call) run() error {
	// The loop gets a context that never ends, or it would drop a write in flight.
	ctx := context.WithValue(context.Background(), callKey{}, c)
	bare := &http.Request{Method: c.client.cfg.Method, URL: c.client.endpoint}
	if resp, err := c.client.retrier.Do(&retryablehttp.Request{Request: bare.WithContext(ctx)}); err == nil {
		resp.Body.Close()
	}
	return c.result
}

// attempt waits for its turn, then signs and sends the request once. It leaves
// the outcome in c.result, and in c.failure too if a retry is worth considering.
func (c *call) attempt() error {
	c.failure = nil
	if c.result = c.wait(); c.result != nil {
		return c.result
	}
	report, err := c.exchange()
	c.pacer.release(c.usage(report))
	if report != nil && c.client.cfg.OnAttempt != nil {
		c.client.cfg.OnAttempt(*report)
	}
	c.result = err
	return err
}

// wait sits out the backoff and the pacing.
func (c *call) wait() (err error) {
	if c.backoff.Duration > 0 {
		err = c.client.cfg.sleep(c.ctx, c.backoff)
	}
	if err == nil {
		c.ticket, err = c.pacer.acquire(c.ctx)
	}
	if err != nil {
		return c.cancelled(err)
	}
	return nil
}

// exchange makes the attempt. The report is nil if it did not come to that.
func (c *call) exchange() (*Attempt, error) {
	creds, err := c.credentials()
	if err != nil {
		return nil, err
	}
	if !c.nested {
		if err := c.client.slots.acquire(c.ctx); err != nil {
			return nil, c.cancelled(err)
		}
		defer c.client.slots.release()
	}
	if err := c.mayProceed(); err != nil {
		return nil, err
	}

	c.attempts++
	req, signature := c.client.signedRequest(c.action, c.params, creds)
	start := time.Now()
	x := c.client.send(c.ctx, req, c.write)
	report := &Attempt{Action: c.action, Number: c.attempts, Status: x.status, Duration: time.Since(start)}
	if x.err != nil && c.ctx.Err() != nil && (!c.write || x.unsent) {
		report.Err = c.cancelled(c.ctx.Err())
		return report, report.Err
	}
	requestID, failure := c.judge(x)
	if failure == nil {
		report.RequestID = redactor{}.clean(requestID)
		return report, nil
	}
	c.record(failure, newRedactor(c.params, creds.AccessKeySecret, creds.SecurityToken, signature))
	c.retryAfter = retryAfter(x.header)
	report.Code, report.RequestID, report.Throttled = failure.Code, failure.RequestID, failure.Kind == Throttled
	report.Err = failure
	return report, failure
}

func (c *call) credentials() (Credentials, error) {
	creds, err := c.client.credentials(c.ctx)
	if c.ctx.Err() != nil {
		return creds, c.cancelled(c.ctx.Err())
	}
	if err == nil {
		err = creds.check()
	}
	if err != nil {
		return creds, c.unsent(Unauthenticated, "", err)
	}
	return creds, nil
}

// mayProceed is the last check before a request is sent.
func (c *call) mayProceed() error {
	if ask := c.client.cfg.BeforeWrite; c.write && ask != nil && c.ctx.Err() == nil {
		if err := ask(context.WithValue(c.ctx, slotKey{}, c.client), c.action); err != nil {
			return c.unsent(Stopped, "stopped: ", err)
		}
	}
	if err := c.ctx.Err(); err != nil {
		return c.cancelled(err)
	}
	return nil
}

// judge decodes a good reply and returns its RequestId, or says what went wrong.
// The error is not yet fit to show.
func (c *call) judge(x exchange) (string, *Error) {
	e := &Error{Action: c.action, Status: x.status, Kind: Unavailable, Err: x.err}
	host := c.client.endpoint.Host
	switch {
	case x.unsent:
		e.Kind, e.Message, e.Hint = Unreachable, "cannot reach "+host, checkEndpoint
		return "", e
	case x.err != nil:
		e.Message, e.Hint = "the exchange with "+host+" failed", "check the network, or try again later"
		return "", e
	}
	env, decode, err := parseReply(x.body)
	e.RequestID = string(env.RequestID)
	if x.status/100 == 2 && !env.failed() {
		if err == nil {
			err = fill(c.reply, env, decode)
		}
		if err == nil {
			return e.RequestID, nil
		}
		e.Message, e.Err, e.Hint = "cannot use the reply from "+host, err, checkEndpoint
		return "", e
	}
	e.Code, e.Message = string(env.Code), string(env.Message)
	e.Kind = classify(x.status, e.Code, e.Message)
	e.Hint = c.client.cfg.Product.hint(e, env, x.header)
	switch {
	case isSignatureCode(e.Code):
		// The service's message repeats the whole request.
		e.Message = "the service does not accept the request's signature"
	case e.Code == "":
		e.Message = joinPresent(": ", fmt.Sprintf("%s answered HTTP %d %s", host, x.status, http.StatusText(x.status)), e.Message)
	}
	return "", e
}

// record makes e fit to show and keeps it as the last attempt's failure.
func (c *call) record(e *Error, secrets redactor) {
	if c.write && (e.Kind == Unavailable || slices.Contains(api.DuplicateCodes, e.Code)) {
		c.mayHaveRun = true
	}
	for _, text := range []*string{&e.Code, &e.Message, &e.RequestID, &e.Hint} {
		*text = secrets.clean(*text)
	}
	if e.Err != nil {
		e.Err = secrets.cause(e.Err)
		e.Message += ": " + e.Err.Error()
	}
	e.Attempts, e.OutcomeUnknown = c.attempts, c.mayHaveRun
	c.failure = e
}

// usage says how an attempt bears on the action's quota.
func (c *call) usage(report *Attempt) usage {
	switch {
	case report == nil, c.failure != nil && c.failure.Kind == Unreachable:
		return unused
	case report.Throttled:
		return refused
	}
	return used
}

// unsent describes a call that ends between attempts, because of the caller's err.
func (c *call) unsent(kind Kind, prefix string, err error) *Error {
	return &Error{
		Action: c.action, Kind: kind, Message: prefix + printable(err.Error()),
		Attempts: c.attempts, OutcomeUnknown: c.mayHaveRun, Err: err,
	}
}

// cancelled returns the context's error as it is, unless that would hide a write
// that may have happened.
func (c *call) cancelled(err error) error {
	if c.mayHaveRun {
		return c.unsent(Stopped, "stopped: ", err)
	}
	return err
}
