//nolint:bodyclose // The client under test closes the scripted replies.
package rpc_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

func TestRetriesGoByCode(t *testing.T) {
	for _, tc := range []struct {
		kind           rpc.Kind
		status         int
		codes, message string
	}{
		{rpc.Busy, 400, "ServiceIsConfiguring OperationBusy SystemBusy OperationFailed.ListenerStatusNotSupport ListenerProcessing " +
			"Operation.Deny VServerGroupProcessing BackendServerProcessing OperationFailed.ServiceGroupProcessing AclEntryProcessing " +
			"ResourceInConfiguring.Acl DomainExtensionProcessing IncorrectStatus.DomainExtension TLSPolicyConfiguring " +
			"InvalidOperation.ConcurrentModification OperationFailed.TokenIsProcessing ProcessingSameRequest VpcSystemBusy LocationServiceTimeout", ""},
		{rpc.Busy, 409, "BackendServer.configuring ServiceIsStopping", ""},
		{rpc.Busy, 449, "SystemBusy", ""},
		{rpc.Busy, 503, "ServiceIsConfiguring", ""},
		{rpc.Throttled, 400, "Throttling Throttling.User Throttling.Api Rejected.Throttling InnerRateLimiting", ""},
		{rpc.Throttled, 429, "SlowDown", ""},
		{rpc.Unavailable, 400, "InternalError InternalInvokeError SystemError CreateOrderTimeout QueryOrderError SignatureNonceUsed", ""},
		{rpc.Unavailable, 503, "ServiceUnavailable InvalidParameter Novel", "The request has failed due to a temporary failure of the server."},
		{rpc.Rejected, 503, "ServiceUnavailable", "The specified loadbalancer name has been used."},
		{rpc.Rejected, 503, "ServiceUnavailable", "The specified region not support VPC."},
		{rpc.Rejected, 503, "ServiceUnavailable", "The cloud instance id is invaild."},
		{rpc.Rejected, 503, "ServiceUnavailable", "Illegal Service."},
		{rpc.Rejected, 503, "ServiceUnavailable", "Obtain Ip Fail."},
		{rpc.Rejected, 503, "ServiceUnavailable", "Invalid param."},
		{rpc.Rejected, 503, "ServiceUnavailable", "The subnet is not working."},
		{rpc.Rejected, 400, "ServiceUnavailable InvalidParameter Operation.NotAllowed MissingRegionId RspoolVipExist PAY.INSUFFICIENT_BALANCE", ""},
		{rpc.Rejected, 500, "InternalError IncorrectListenerAccessControlStatusStatus", "Illegal sign."},
		{rpc.Rejected, 404, "InvalidLoadBalancerId.NotFound InvalidApi.NotFound", ""},
		{rpc.Rejected, 200, "InvalidParameter", ""},
		{rpc.Unauthenticated, 404, "InvalidAccessKeyId.NotFound", ""},
		{rpc.Unauthenticated, 400, "InvalidAccessKeyId.Inactive Forbidden.AccessKeyDisabled IncompleteSignature SignatureDoesNotMatch " +
			"InvalidTimeStamp.Expired InvalidTimeStamp.Format InvalidSecurityToken.Expired MissingSecurityToken", ""},
		{rpc.Denied, 403, "Forbidden Forbidden.RAM Forbbiden.SubUser NoPermission.Role UnauthorizedRegion", ""},
	} {
		for code := range strings.FieldsSeq(tc.codes) {
			e := failure(t, fastClient(t, refusing(tc.status, code, tc.message)).Call(t.Context(), set, nil, nil))
			retried := tc.kind == rpc.Busy || tc.kind == rpc.Throttled || tc.kind == rpc.Unavailable
			if e.Kind != tc.kind || (e.Attempts > 1) != retried || e.Status != tc.status {
				t.Errorf("%d %s %q: %v after %d attempts, want %v", tc.status, code, tc.message, e.Kind, e.Attempts, tc.kind)
			}
			wantText(t, e, set, code, "RequestId req-bad")
		}
	}
}

func TestOnlySafeCallsAreRepeatedAfterAnUnknownOutcome(t *testing.T) {
	faults := []func() *http.Response{
		func() *http.Response { return nil },
		func() *http.Response { return respond(502, "Bad Gateway") },
		func() *http.Response { return respond(200, `{"RequestId":"r`) },
		func() *http.Response { return refuse(400, "SignatureNonceUsed", "") },
	}
	for _, fault := range faults {
		for action := range strings.FieldsSeq("DescribeRules ListTagResources SetRule RemoveBackendServers DeleteRules TagResources UntagResources") {
			mustCall(t, fastClient(t, script(fault())), action)
		}
		if err := fastClient(t, script(fault())).Call(t.Context(), "CreateLoadBalancer", rpc.Params{"ClientToken": "t"}, nil); err != nil {
			t.Error(err)
		}
		for action := range strings.FieldsSeq("CreateLoadBalancer UploadCACertificate AddBackendServers StartLoadBalancerListener StopLoadBalancerListener " +
			"ModifyLoadBalancerInstanceSpec SetAccessLogsDownloadAttribute DeleteAccessLogsDownloadAttribute SetTLSCipherPolicyAttribute Novel") {
			e := failure(t, fastClient(t, script(fault())).Call(t.Context(), action, rpc.Params{"ClientToken": ""}, nil))
			if !e.OutcomeUnknown || e.Attempts != 1 || e.Kind != rpc.Unavailable {
				t.Errorf("got %#v, want one attempt with an unknown outcome", e)
			}
		}
	}
}

func TestAnUnknownOutcomeIsRemembered(t *testing.T) {
	for action, want := range map[string]bool{"DeleteRules": true, read: false} {
		e := failure(t, fastClient(t, script(nil, refuse(404, "InvalidRuleId.NotFound", ""))).Call(t.Context(), action, nil, nil))
		if e.Kind != rpc.Rejected || e.OutcomeUnknown != want || strings.Contains(e.Error(), "may have been made") != want {
			t.Errorf("got %#v, want OutcomeUnknown to be %t", e, want)
		}
	}
	replies := script(refuse(400, "SystemBusy", ""), refuse(400, "Throttling", ""), refuse(400, "OverQuota", ""))
	if e := failure(t, fastClient(t, replies).Call(t.Context(), create, nil, nil)); e.OutcomeUnknown || e.Attempts != 3 {
		t.Errorf("got %#v, want three clean refusals", e)
	}
}

func TestCallsGetThroughRandomFaults(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	client := fastClient(t, func(*http.Request) (*http.Response, error) {
		switch random.IntN(10) {
		case 0:
			return nil, errors.New("connection reset")
		case 1:
			return refuse(500, "InternalError", ""), nil
		case 2:
			return refuse(400, "Throttling.User", ""), nil
		}
		return respond(200, success), nil
	})
	for range 2000 {
		mustCall(t, client, set)
	}
}

func TestTheBudgetCountsOnlyTheCallsOwnWaits(t *testing.T) {
	for _, code := range []string{"ServiceIsConfiguring", "Throttling.User"} {
		clock := &skipClock{}
		var waits []time.Duration
		client := newClient(t, rpc.Config{
			Transport: refusing(400, code, ""), Clock: clock,
			OnWait:    func(w rpc.Wait) { waits = append(waits, w.Duration) },
			OnAttempt: func(rpc.Attempt) { _ = clock.Sleep(t.Context(), time.Hour) },
		})
		if e := failure(t, client.Call(t.Context(), create, nil, nil)); e.Attempts < 30 || e.Attempts > 130 {
			t.Errorf("%s: %d attempts in five minutes", code, e.Attempts)
		}
		var sum time.Duration
		for _, wait := range waits {
			sum += wait
		}
		if code == "ServiceIsConfiguring" && (sum != 5*time.Minute || slices.IsSorted(waits[:len(waits)-1])) {
			t.Errorf("waited %v in steps of %v, want five minutes with jitter", sum, waits)
		}
	}
}

func TestRetryAfterIsHonoured(t *testing.T) {
	for _, tc := range []struct{ code, header, value string }{
		{"Throttling.User", "x-acs-retry-after", "42000"},
		{"SystemBusy", "x-acs-retry-after", "42000"},
		{"ServiceUnavailable", "Retry-After", "42"},
	} {
		reply, clock := refuse(503, tc.code, ""), &skipClock{}
		reply.Header.Set(tc.header, tc.value)
		mustCall(t, newClient(t, rpc.Config{Transport: script(reply), Clock: clock}), read)
		if got := clock.total().Round(time.Second); got < 42*time.Second || got > 47*time.Second {
			t.Errorf("%s: waited %v, want 42s and some jitter", tc.code, got)
		}

		reply = refuse(503, tc.code, "")
		reply.Header.Set(tc.header, "86400000")
		wantText(t, fastClient(t, script(reply)).Call(t.Context(), read, nil, nil), tc.code)
	}
}

// rotating has a new token after each Invalidate.
type rotating struct {
	generation int
	err        error
}

func (r *rotating) Invalidate() { r.generation++ }

func (r *rotating) Credentials(context.Context) (rpc.Credentials, error) {
	key := testKey
	key.SecurityToken = strings.Repeat("T", r.generation+1)
	return key, r.err
}

func TestAnExpiredTokenIsRenewedOnce(t *testing.T) {
	provider, valid := &rotating{}, "TT"
	client := newClient(t, rpc.Config{Credentials: provider, Transport: transport(func(req *http.Request) (*http.Response, error) {
		if req.Header.Get("x-acs-security-token") != valid {
			return refuse(400, "InvalidSecurityToken.Expired", ""), nil
		}
		return respond(200, success), nil
	})})
	mustCall(t, client, create)

	valid = "none"
	if e := failure(t, client.Call(t.Context(), create, nil, nil)); e.Kind != rpc.Unauthenticated || e.Attempts != 2 || provider.generation != 2 {
		t.Errorf("got %#v after %d renewals", e, provider.generation)
	}
	provider.err = errors.New("no profile")
	if e := failure(t, client.Call(t.Context(), create, nil, nil)); e.Kind != rpc.Unauthenticated || e.Attempts != 0 || !errors.Is(e, provider.err) {
		t.Errorf("got %#v, want the provider's error and no attempt", e)
	}
}

func TestUnusableCredentialsAreNamed(t *testing.T) {
	for want, key := range map[string]rpc.Credentials{
		"ID is empty":     {},
		"secret is empty": {AccessKeyID: "id"},
		"line break":      {AccessKeyID: "id", AccessKeySecret: "secret\n"},
	} {
		wantText(t, newClient(t, rpc.Config{Credentials: key, Transport: script()}).Call(t.Context(), read, nil, nil), want)
	}
}

func TestHints(t *testing.T) {
	for skew, want := range map[time.Duration]string{20 * time.Minute: "clock is 20m behind", -8 * time.Hour: "clock is 8h0m ahead", 0: "clock agrees"} {
		reply := refuse(400, "InvalidTimeStamp.Expired", "")
		reply.Header.Set("Date", time.Now().Add(skew).UTC().Format(http.TimeFormat))
		wantText(t, fastClient(t, script(reply)).Call(t.Context(), read, nil, nil), want)
	}
	for body, want := range map[string]string{
		`{"Code":"InvalidTimeStamp.Expired"}`:                                              "clock is wrong",
		`{"Code":"Forbidden.RAM","AccessDeniedDetail":"opaque"}`:                           "permission slb:" + create,
		`{"Code":"Forbidden","Message":"Not allowed on acs:slb:*:1:loadbalancer/lb-1."}`:   create + " on acs:slb:*:1:loadbalancer/lb-1",
		`{"Code":"NoPermission","AccessDeniedDetail":{"AuthAction":"ecs:Describe"}}`:       create + " and ecs:Describe",
		`{"Code":"NoPermission","AccessDeniedDetail":{"NoPermissionType":"ExplicitDeny"}}`: "denies explicitly",
		`{"Code":"ListenerNumberOverLimit"}`:                                               "higher quota",
		`<html><body>Forbidden</body></html>`:                                              "HTTP 403 Forbidden; check the region, the endpoint",
	} {
		wantText(t, fastClient(t, always(403, body)).Call(t.Context(), create, nil, nil), want)
	}
}

func TestHooksSeeEveryAttemptInOrder(t *testing.T) {
	var events []string
	lost := errors.New("the lease is lost")
	client := newClient(t, rpc.Config{
		Transport: script(refuse(400, "Throttling", ""), refuse(400, "SystemBusy", ""), nil), Clock: &skipClock{},
		OnWait: func(w rpc.Wait) { events = append(events, "wait:"+w.Reason) },
		OnAttempt: func(a rpc.Attempt) {
			events = append(events, "sent:"+a.Code+":"+a.RequestID)
			if a.Throttled != (a.Code == "Throttling") || (a.Err == nil) != (a.Status == 200) {
				t.Errorf("got %+v", a)
			}
		},
		BeforeWrite: func(context.Context, string) error {
			if events = append(events, "ask"); len(events) > 9 {
				return lost
			}
			return nil
		},
	})
	e := failure(t, client.Call(t.Context(), set, nil, nil))
	if !errors.Is(e, lost) || e.Kind != rpc.Stopped || !e.OutcomeUnknown || e.Attempts != 3 {
		t.Errorf("got %#v", e)
	}
	mustCall(t, client, read)
	const want = "ask sent:Throttling:req-bad wait:throttled ask sent:SystemBusy:req-bad wait:busy ask sent:: wait:unavailable ask sent::req-ok"
	if got := strings.Join(events, " "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
