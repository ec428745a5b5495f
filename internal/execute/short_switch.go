package execute

import (
	"context"
	"errors"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/op"
)

var errKeptInPart = errors.New("the calls before it stay, since the old backends are not known to be healthy")

// remnantOf tells what stays of a switch whose call at some index has failed.
func (w *worker) remnantOf(a *attempt, failed int) op.Remnant {
	if failed == 0 || w.gaps[a.Verify.Listener] != nil { // What has opened a gap is put back, and may need their room.
		return op.Remnant{}
	}
	return a.Shortener.Shorten(a.Changes[:failed], w.verdictsBefore(a))
}

// cutDown takes back all changes but those of a remnant. It returns errKeptInPart if some stay.
func (w *worker) cutDown(ctx context.Context, a *attempt, rest op.Remnant) error {
	kept := len(rest.Changes)
	if kept == 0 {
		return w.takeBack(ctx, a, nil)
	}
	if err := w.undoChanges(clb.DespitePause(ctx), a, kept); err != nil {
		return failedToSwitchBack(err)
	}
	a.Changes, a.Verify, a.Rescuer, a.made = rest.Changes, rest.Verify, rest.Rescuer, kept
	return errKeptInPart
}

// breakOffSwitch ends a switch that probes have proven.
func (w *worker) breakOffSwitch(ctx context.Context, a *attempt, failed int, failure error) error {
	if clb.Passing(failure) && !w.awaitAPI(ctx) {
		return fmt.Errorf("%w; the next run finishes the switch", w.cutOff)
	}
	rest := w.remnantOf(a, failed)
	w.withdrawDownMembers(ctx, a.address, rest.Arrivals)
	return w.cutDown(ctx, a, rest)
}

// breakOffTrial reaches a verdict on what stays. The trial's writes begin at some index of the worker's.
func (w *worker) breakOffTrial(ctx context.Context, a *attempt, failed, written int, failure error) error {
	if clb.Passing(failure) && !w.awaitAPI(ctx) {
		return leftPending(w.cutOff)
	}
	rest := w.remnantOf(a, failed)
	if unconfirmed := a.made > failed; !unconfirmed {
		w.lowerDownMembers(ctx, a.address, rest.Arrivals)
	} else if !w.clearWayBack(ctx, a) { // To undo that call too may cost requests, so the verdict decides.
		rest = w.remnantOf(a, a.made)
	}
	if outcome := w.cutDown(ctx, a, rest); !errors.Is(outcome, errKeptInPart) {
		return outcome
	}
	w.bringSharersBack(ctx, a.address, w.wrote[written:])
	if err := w.verify(ctx, a); err != nil {
		return fmt.Errorf("the calls before it had their trial: %w", err)
	}
	return errKeptInPart
}
