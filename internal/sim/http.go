package sim

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// errReplyLost reads, to a client, like any connection that closed too early.
var errReplyLost = fmt.Errorf("connection closed before the reply: %w", io.ErrUnexpectedEOF)

type response struct {
	status int
	header http.Header
	body   []byte
}

func newResponse(status int, contentType string, body []byte) *response {
	header := http.Header{}
	header.Set("Content-Type", contentType+";charset=utf-8")
	header.Set("Date", time.Now().UTC().Format(http.TimeFormat))
	return &response{status: status, header: header, body: body}
}

// ServeHTTP answers API calls on / and the simulator's own routes under /_sim/.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	resp, err := s.respond(r)
	if err != nil {
		panic(http.ErrAbortHandler) // how net/http is told to drop the connection
	}
	maps.Copy(w.Header(), resp.header)
	w.WriteHeader(resp.status)
	_, _ = w.Write(resp.body) // a client that has left needs no answer
}

// Transport reaches the simulator in process, under any host name, with no socket or goroutine.
func (s *Server) Transport() http.RoundTripper { return transport{s} }

type transport struct{ server *Server }

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Body != nil {
		defer r.Body.Close()
	}
	resp, err := t.server.respond(r)
	if err != nil {
		return nil, err
	}
	return &http.Response{
		Status: fmt.Sprintf("%d %s", resp.status, http.StatusText(resp.status)), StatusCode: resp.status,
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1, Request: r, Header: resp.header,
		Body: io.NopCloser(bytes.NewReader(resp.body)), ContentLength: int64(len(resp.body)),
	}, nil
}

// respond returns an error only when there is to be no reply at all.
func (s *Server) respond(r *http.Request) (*response, error) {
	if name, ok := strings.CutPrefix(r.URL.Path, controlPath); ok {
		return s.respondControl(name, r)
	}
	req, err := readRequest(r)
	if err := sleep(r.Context(), s.opts.Latency); err != nil {
		return nil, err
	}
	c := s.newCall(req.common("x-acs-action", "Action"), req.actionParams())
	info := Call{
		Region: cmp.Or(c.params.Get("RegionId"), req.hostRegion()), Action: c.name, Params: req.actionParams(),
		Write: c.action != nil && c.action.write, RequestID: s.gate.requestID(),
	}
	var body reply
	if err == nil {
		body, err = s.handle(req, c, &info)
	}
	if err != nil {
		info.Code = asAPIError(err).Code
	}
	s.gate.count(info)
	if s.opts.Observe != nil {
		s.opts.Observe(info)
	}
	switch {
	case info.Fault == LoseReply:
		return nil, errReplyLost
	case info.Fault == Garbage:
		return newResponse(http.StatusOK, "text/html", []byte("<html><body><h1>Please sign in</h1></body></html>\n")), nil
	case err != nil:
		return errorResponse(req, info.RequestID, asAPIError(err))
	}
	return replyResponse(req, info.RequestID, http.StatusOK, c.name+"Response", body)
}

func (s *Server) handle(req *request, c *call, info *Call) (reply, error) {
	if err := s.gate.authenticate(req); err != nil {
		return nil, err
	}
	if err := s.route(req, c); err != nil {
		return nil, err
	}
	if s.opts.Intercept != nil {
		info.Fault = s.opts.Intercept(*info)
	}
	if info.Fault == NoFault {
		info.Fault = s.gate.rollFault()
	}
	if err := s.gate.faultError(info.Fault, info.Write); err != nil {
		return nil, err
	}
	if !info.Write {
		c.lag = s.lagOf(*info)
	}
	return s.execute(c)
}

// route checks that the request names an action of this API, and a region that its host serves.
func (s *Server) route(req *request, c *call) error {
	hostRegion, version := req.hostRegion(), req.common("x-acs-version", "Version")
	switch {
	case version != slb.version && version != ecs.version, c.action != nil && version != c.action.product.version:
		return refuse("InvalidVersion", "Specified parameter Version is not valid.")
	case c.action == nil, !req.hostServes(c.action.product):
		return unknownAction()
	case req.isACS3() && req.hasForm && !c.lenient.ACS3Form:
		return assumed("ACS3Form", "InvalidParameter", "Under ACS3 the parameters belong in the query.")
	case hostRegion == "":
	case c.has("RegionId") && c.get("RegionId") != hostRegion:
		return refuse("OperationFailed.Endpoint", "The endpoint does not serve the specified region.")
	}
	c.hostRegion = hostRegion
	return nil
}

func errorResponse(req *request, requestID string, e *APIError) (*response, error) {
	body := reply{
		"HostId": req.host, "Code": e.Code, "Message": e.Message,
		"Recommend": "https://api.aliyun.com/troubleshoot?q=" + percentEncode(e.Code) + "&product=Slb",
	}
	if e.denial != nil {
		body["AccessDeniedDetail"] = e.denial
	}
	resp, err := replyResponse(req, requestID, e.Status, "Error", body)
	if err == nil && e.retryAfter > 0 {
		millis := (e.retryAfter + time.Millisecond - 1).Milliseconds()
		resp.header.Set("x-acs-retry-after", strconv.FormatInt(millis, 10))
	}
	return resp, err
}

func replyResponse(req *request, requestID string, status int, root string, body reply) (*response, error) {
	body["RequestId"] = requestID
	var resp *response
	if req.wantsJSON() {
		data, err := json.Marshal(body)
		if err != nil {
			return nil, err
		}
		resp = newResponse(status, "application/json", data)
	} else {
		resp = newResponse(status, "text/xml", body.xml(root))
	}
	resp.header.Set("x-acs-request-id", requestID)
	return resp, nil
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
