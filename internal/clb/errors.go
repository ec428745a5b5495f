package clb

import (
	"errors"
	"slices"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// ErrPaused ends a write to a load balancer that has the pause tag.
var ErrPaused = errors.New("the load balancer was paused")

// Refused reports whether the service turned a call down for what it asks. That
// may mean "already there" or "already gone", which come under many codes.
func Refused(err error) bool { return failedAs(err, rpc.Rejected) }

// Unconfirmed reports whether a write may have taken effect, though it failed.
func Unconfirmed(err error) bool {
	failure, ok := errors.AsType[*rpc.Error](err)
	return ok && failure.OutcomeUnknown
}

// Passing reports whether the same call may well succeed later.
func Passing(err error) bool {
	if failure, ok := errors.AsType[*rpc.Error](err); ok && failure.Kind == rpc.Stopped {
		return Passing(failure.Err) // The look at the pause tag has failed.
	}
	return errors.Is(err, errInconsistent) || failedAs(err, rpc.Busy, rpc.Throttled, rpc.Unavailable, rpc.Unreachable)
}

// Fatal reports whether every other call would meet the same failure.
func Fatal(err error) bool { return failedAs(err, rpc.Unauthenticated, rpc.Unreachable) }

// Denied reports whether the RAM policy lacks a call's permission.
func Denied(err error) bool { return failedAs(err, rpc.Denied) }

// OverQuota reports whether a call was refused for making one object too many.
func OverQuota(err error) bool {
	failure, ok := errors.AsType[*rpc.Error](err)
	return ok && api.QuotaCodes.MatchString(failure.Code)
}

// OutOfListeners reports whether a load balancer has as many listeners as it may.
func OutOfListeners(err error) bool { return failedWith(err, api.ListenerQuotaCodes) }

// InUse reports whether a deletion was refused because something refers to the object.
func InUse(err error) bool { return failedWith(err, api.InUseCodes) }

// PortShared reports whether a call for rules or SNI entries was refused because a UDP listener has the same port.
func PortShared(err error) bool { return failedWith(err, api.SharedPortCodes) }

func failedAs(err error, kinds ...rpc.Kind) bool {
	failure, ok := errors.AsType[*rpc.Error](err)
	return ok && slices.Contains(kinds, failure.Kind)
}

func failedWith(err error, codes []string) bool {
	failure, ok := errors.AsType[*rpc.Error](err)
	return ok && slices.Contains(codes, failure.Code)
}
