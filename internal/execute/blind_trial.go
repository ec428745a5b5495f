package execute

import (
	"context"
	"errors"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// To go back without a verdict may cost requests that are served. While the API is unreachable, no way back could begin anyway.

var errDeadOnWayBack = errors.New("not switched back, since old backends that are down would get requests")

// awaitVerdict begins anew after an outage of the API.
func (w *worker) awaitVerdict(ctx context.Context, a *attempt) (model.Health, error) {
	part := op.Part{Operation: a.Verify, Address: a.address}
	health, err := w.awaitHealth(ctx, part, a.Verify, a.baseline)
	if !clb.Passing(err) || !w.awaitAPI(ctx) {
		return health, err
	}
	if _, readErr := w.cloud.Health(ctx, w.object); readErr != nil {
		return health, err
	}
	return w.awaitHealth(ctx, part, a.Verify, a.baseline)
}

// insistOnVerdict is for the routes that stay after others have gone back.
func (w *worker) insistOnVerdict(ctx context.Context, a *attempt, wait op.AwaitHealth, baseline model.Health) (model.Health, error) {
	for {
		health, err := w.awaitHealth(ctx, op.Part{Operation: wait, Address: a.address}, wait, baseline)
		if !w.worthAnotherWait(err) || !w.awaitAPI(ctx) {
			return health, err
		}
	}
}

// failBlind takes back a trial whose health cannot be read, unless nothing tells that the old backends are any better.
func (w *worker) failBlind(ctx context.Context, a *attempt) error {
	if a.Inherited || a.overtaken != nil {
		return errLeftPending
	}
	if !w.clearWayBack(ctx, a) {
		return errDeadOnWayBack
	}
	if w.refitTrial(ctx, a); a.overtaken != nil {
		return errLeftPending
	}
	return w.takeBack(ctx, a, nil)
}

// clearWayBack lowers the old members that are down, and reports whether they get at most a small share then.
func (w *worker) clearWayBack(ctx context.Context, a *attempt) bool {
	written := len(w.wrote)
	w.lowerDownMembers(ctx, a.address, a.Rescuer.Arrivals(w.undone))
	return !a.Rescuer.FeedsDead(slices.Concat(w.undone, w.wrote[written:]), w.verdictsBefore(a))
}

// leaveInPlace leaves a trial pending, all of whose changes have been made.
func (w *worker) leaveInPlace(a *attempt, why error) error {
	delete(w.gaps, a.Verify.Listener) // The trial has closed it.
	return leftPending(why)
}
