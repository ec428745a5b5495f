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

// awaitAPI waits while not even a listener can be read, and reports whether that has ended.
func (w *worker) awaitAPI(ctx context.Context, key model.ListenerKey) bool {
	err := w.persist(ctx, func() error {
		_, err := w.cloud.Listener(ctx, w.object, key)
		return err
	})
	return !clb.Passing(err)
}

// writeInTrial outlasts an outage of the API, and then finds out whether its call has got through.
func (w *worker) writeInTrial(ctx context.Context, a *attempt, part op.Part) error {
	write := part.Operation.(op.Write)
	err := w.write(ctx, part, write, true)
	if !clb.Passing(err) {
		return err
	}
	if a.cutOff = !w.awaitAPI(ctx, a.Verify.Listener); a.cutOff || !clb.Unconfirmed(err) {
		return err
	}
	if _, rest, readErr := w.reread(ctx, w.object, write, w.wroteAt.Add(clb.ReadLag)); readErr != nil || rest != nil {
		return err
	}
	return nil
}

// awaitVerdict begins anew after an outage of the API.
func (w *worker) awaitVerdict(ctx context.Context, a *attempt) (model.Health, error) {
	part := op.Part{Operation: a.Verify, Address: a.address}
	health, err := w.awaitHealth(ctx, part, a.Verify, a.baseline)
	if !clb.Passing(err) || a.Inherited {
		return health, err
	}
	if a.cutOff = !w.awaitAPI(ctx, a.Verify.Listener); a.cutOff {
		return health, err
	}
	if _, readErr := w.cloud.Health(ctx, w.object); readErr != nil {
		return health, err
	}
	return w.awaitHealth(ctx, part, a.Verify, a.baseline)
}

// failBlind takes back a trial whose health cannot be read, unless nothing tells that the old backends are any better.
func (w *worker) failBlind(ctx context.Context, a *attempt) error {
	if a.Inherited || a.overtaken != nil {
		return errLeftPending
	}
	written := len(w.wrote)
	w.lowerDownMembers(ctx, a.address, a.Rescuer.Arrivals(w.undone))
	if a.Rescuer.FeedsDead(slices.Concat(w.undone, w.wrote[written:]), w.verdictsBefore(a)) {
		return w.leaveInPlace(a, errDeadOnWayBack)
	}
	if w.refitTrial(ctx, a); a.overtaken != nil {
		return errLeftPending
	}
	return w.takeBack(ctx, a, nil)
}

// leaveInPlace leaves a trial pending, all of whose changes have been made.
func (w *worker) leaveInPlace(a *attempt, why error) error {
	delete(w.gaps, a.Verify.Listener) // The trial has closed it.
	return leftPending(why)
}
