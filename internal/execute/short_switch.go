package execute

import (
	"context"
	"errors"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/op"
)

var errKeptInPart = errors.New("the calls before it stay, since the old backends are not known to be healthy")

// breakOff ends a switch whose call at some index has failed. It reports whether earlier calls stay, and cuts the attempt down to those.
func (w *worker) breakOff(ctx context.Context, a *attempt, failed int) (stays bool, outcome error) {
	var short op.Trial
	if failed > 0 && w.gaps[a.Verify.Listener] == nil { // What has opened a gap is put back, and may need their room.
		short = a.Shortener.Shorten(a.Changes[:failed], w.verdictsBefore(a))
	}
	kept := len(short.Changes)
	if kept == 0 {
		return false, w.takeBack(ctx, a, nil)
	}
	if err := w.undoChanges(clb.DespitePause(ctx), a, kept); err != nil {
		return false, failedToSwitchBack(err)
	}
	a.Changes, a.Verify, a.Rescuer, a.made = short.Changes, short.Verify, short.Rescuer, kept
	return true, errKeptInPart
}

// breakOffTrial is breakOff with a verdict on what stays. The trial's writes begin at some index of the worker's.
func (w *worker) breakOffTrial(ctx context.Context, a *attempt, failed, written int) error {
	stays, outcome := w.breakOff(ctx, a, failed)
	if !stays {
		return outcome
	}
	w.bringSharersBack(ctx, a.address, w.wrote[written:])
	if err := w.verify(ctx, a); err != nil {
		return fmt.Errorf("the calls before it had their trial: %w", err)
	}
	return outcome
}
