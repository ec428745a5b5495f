package rpc

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clb/api"
)

var (
	// unavailableCodes are the gateway's that leave it open whether the request was carried out.
	unavailableCodes = []string{"InternalError", "ServiceUnavailable", "SignatureNonceUsed"}

	resourcePattern = regexp.MustCompile(`acs:[a-z]+:[\w*-]*:[\w*]*:[\w*/-]+`)
)

// classify goes by the code, then by the message where one code has several
// meanings, and last by the status: most busy replies are 400s, and some 500s
// and 503s are permanent.
func classify(status int, code, message string) Kind {
	switch {
	case strings.Contains(code, "Throttling"), code == "InnerRateLimiting":
		return Throttled
	case slices.Contains(api.BusyCodes, code), slices.Contains(api.DuplicateCodes, code):
		return Busy
	case isKeyCode(code), isSignatureCode(code), isTokenCode(code), isClockCode(code):
		return Unauthenticated
	case hasPrefix(code, "Forbidden", "Forbbiden", "NoPermission", "UnauthorizedRegion"):
		return Denied
	case code == "ServiceUnavailable" && (status == http.StatusBadRequest || api.LastingUnavailable.MatchString(message)),
		code == "InternalError" && strings.HasPrefix(message, "Illegal"),
		slices.Contains(api.LastingCodes, code):
		return Rejected
	case code == "InvalidParameter":
		if strings.Contains(strings.ToLower(message), "temporary failure") {
			return Unavailable
		}
		return Rejected
	case slices.Contains(unavailableCodes, code), slices.Contains(api.UnavailableCodes, code), status >= 500, status == http.StatusRequestTimeout:
		return Unavailable
	case status == http.StatusTooManyRequests:
		return Throttled
	}
	return Rejected
}

func isKeyCode(code string) bool {
	return hasPrefix(code, "InvalidAccessKey", "MissingAccessKeyId", "Forbidden.AccessKeyDisabled")
}

func isSignatureCode(code string) bool {
	return code == "SignatureDoesNotMatch" || code == "IncompleteSignature"
}

func isTokenCode(code string) bool {
	return hasPrefix(code, "InvalidSecurityToken", "MissingSecurityToken")
}

func isClockCode(code string) bool { return hasPrefix(code, "InvalidTimeStamp", "IllegalTimestamp") }

const checkEndpoint = "check the region, the endpoint and the proxy settings"

// hint says what to do about an error reply, which came with the given header.
func (p Product) hint(e *Error, reply envelope, header http.Header) string {
	switch {
	case isClockCode(e.Code):
		return clockHint(header)
	case isKeyCode(e.Code):
		return "check that the AccessKey ID is right and that the key is enabled"
	case isSignatureCode(e.Code):
		return "check that the AccessKey secret is right and belongs to this AccessKey ID"
	case isTokenCode(e.Code):
		return "renew the temporary credentials; the security token must belong to the AccessKey"
	case e.Kind == Denied:
		return permissionHint(p.Name+":"+e.Action, reply)
	case e.Kind == Throttled:
		return "the account's quota for this action is used up, perhaps by other programs; try again later"
	case e.Kind == Busy:
		return "another change is still in progress; try again later"
	case e.Kind == Unavailable:
		return "the service is failing; try again later"
	case e.Code == "", hasPrefix(e.Code, "InvalidApi.", "InvalidProduct.", "InvalidRegionId", "OperationFailed.Endpoint"):
		return checkEndpoint
	case hasPrefix(e.Code, "PAY.", "ORDER.", "InsufficientBalance"):
		return "check the account's balance and its open orders"
	case api.QuotaCodes.MatchString(e.Code):
		return "remove what is not needed, or ask for a higher quota in Quota Center"
	}
	return ""
}

func clockHint(header http.Header) string {
	const fix = "; set it right, for example with NTP"
	theirs, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		return "this machine's clock is wrong" + fix
	}
	skew, direction := time.Since(theirs), "ahead of"
	if skew < 0 {
		direction = "behind"
	}
	if skew = skew.Abs().Round(time.Minute); skew == 0 {
		return "this machine's clock agrees with the reply's, so look for a proxy that delays requests or has a wrong clock too"
	}
	return fmt.Sprintf("this machine's clock is %s %s the service's%s", strings.TrimSuffix(skew.String(), "0s"), direction, fix)
}

func permissionHint(permission string, reply envelope) string {
	text := "grant the RAM permission " + permission
	denial := reply.denial()
	if other := string(denial.AuthAction); other != "" && other != permission {
		text += " and " + other
	}
	if resource := resourcePattern.FindString(string(denial.AuthResource + " " + reply.Message)); resource != "" {
		text += " on " + resource
	}
	if denial.NoPermissionType == "ExplicitDeny" {
		text += ", which a policy now denies explicitly"
	}
	return text
}
