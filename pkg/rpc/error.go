package rpc

import (
	"fmt"
	"strings"
)

// Kind sorts failures by what can be done about them.
type Kind int

// The kinds of failure. More may be added.
const (
	// Rejected means that the same call would fail again.
	Rejected Kind = iota
	// Busy means that the object was still being changed.
	Busy
	// Throttled means that the account's quota for the action was used up.
	Throttled
	// Unavailable is a server error, a timeout, or a lost or garbled reply.
	Unavailable
	// Unreachable means that no connection was made, so the attempt was not sent.
	Unreachable
	// Unauthenticated means missing, wrong or expired credentials, or a wrong clock.
	Unauthenticated
	// Denied means that the credentials lack a RAM permission.
	Denied
	// Stopped means that BeforeWrite or the context ended the call.
	Stopped
)

var kindNames = [...]string{
	Rejected: "rejected", Busy: "busy", Throttled: "throttled", Unavailable: "unavailable",
	Unreachable: "unreachable", Unauthenticated: "unauthenticated", Denied: "denied", Stopped: "stopped",
}

// String returns the kind's name in lower case.
func (k Kind) String() string {
	if k < 0 || int(k) >= len(kindNames) {
		return fmt.Sprintf("Kind(%d)", int(k))
	}
	return kindNames[k]
}

// Error is a failed call, described by its last attempt. Its text holds no
// credentials, signature, private key or control character.
type Error struct {
	Action    string
	Code      string // the service's error code; empty if it gave none
	Message   string // the service's message, or else what went wrong
	RequestID string
	Status    int // the HTTP status; 0 without a reply
	Kind      Kind
	Attempts  int
	// OutcomeUnknown says that some attempt of this write may have taken effect.
	// Read before repeating it. It is never set for a read.
	OutcomeUnknown bool
	Hint           string // what to do about it; may be empty
	Err            error  // the cause, where that is not the service's answer
}

// Error returns one line with the action, the code, the message, the RequestId
// and what to do.
func (e *Error) Error() string {
	line := joinPresent(": ", e.Action, e.Code, strings.TrimSuffix(e.Message, "."))
	var requestID, attempts, unknown string
	if e.RequestID != "" {
		requestID = "RequestId " + e.RequestID
	}
	if e.Attempts > 1 {
		attempts = fmt.Sprintf("%d attempts", e.Attempts)
	}
	if details := joinPresent(", ", requestID, attempts); details != "" {
		line += " (" + details + ")"
	}
	if e.OutcomeUnknown {
		unknown = "the change may have been made"
	}
	return joinPresent("; ", line, unknown, e.Hint)
}

// Unwrap returns e.Err.
func (e *Error) Unwrap() error { return e.Err }

func joinPresent(separator string, parts ...string) string {
	var present []string
	for _, part := range parts {
		if part != "" {
			present = append(present, part)
		}
	}
	return strings.Join(present, separator)
}
