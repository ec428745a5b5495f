package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/op"
)

// mayBegin reports whether nothing stands in a step's way. Otherwise it has ended as if its first call had been refused.
func (w *worker) mayBegin(ctx context.Context, step op.Step) bool {
	err := w.obstacleTo(ctx, step)
	if err != nil {
		parts := step.Parts()
		w.end(ctx, parts[0], w.putBack(ctx, step, err))
		w.pass(w.haltOr(Skipped), parts[1:]...)
	}
	return err == nil
}

func (w *worker) obstacleTo(ctx context.Context, step op.Step) error {
	for _, preflight := range step.Preflights {
		if err := w.answerTo(ctx, preflight); err != nil {
			return err
		}
	}
	return cmp.Or(w.lookAtEntries(ctx, step.Staying), w.lookAtKept(ctx, step.Kept))
}

// answer is that to a preflight. err is set once known is closed.
type answer struct {
	known chan struct{}
	err   error
}

// answerTo asks, unless another step has asked or is asking.
func (w *worker) answerTo(ctx context.Context, preflight *op.Preflight) error {
	w.run.mu.Lock()
	a, asked := w.run.preflights[preflight]
	if !asked {
		a = &answer{known: make(chan struct{})}
		w.run.preflights[preflight] = a
	}
	w.run.mu.Unlock()
	if !asked {
		a.err = w.preflight(context.WithoutCancel(ctx), preflight)
		close(a.known)
	}
	<-a.known
	return a.err
}

func (w *worker) preflight(ctx context.Context, preflight *op.Preflight) error {
	switch back := preflight.WayBack; {
	case preflight.Down != nil:
		return w.lookAtOutage(ctx, preflight.Down)
	case back != nil && back.Forecast != nil:
		return w.foresee(ctx, back)
	case back != nil:
		return w.preflightWayBack(ctx, preflight)
	}
	const notBegun = "not begun, since a call that must end its interruption failed the preflight"
	return w.askAll(ctx, preflight, notBegun)
}

// lookAtOutage fails if some routes are all served by now. A failed read shows nothing.
func (w *worker) lookAtOutage(ctx context.Context, routes []op.Gate) error {
	if health, err := w.cloud.Health(ctx, w.object); err != nil || anyDown(routes, health) {
		return nil
	}
	return errors.New("not begun, since its requests are served by now, and the old backends have not been verified; plan again")
}

const (
	noWayBack = "not begun, since it could not be taken back"
	goAhead   = "--health-timeout 0 goes ahead without a way back"
)

// foresee fails if a way back would give served requests to members that are down.
func (w *worker) foresee(ctx context.Context, back *op.WayBack) error {
	health, err := w.readBaseline(ctx)
	if err != nil {
		return err
	}
	if dead := back.Forecast.ForcedOnDead(health, w.unprobed(back.Unless)); dead != nil {
		return fmt.Errorf("%s without sending requests to %s, down and at a weight that slbsync cannot lower; repair that, or take it out in an earlier run; %s",
			noWayBack, op.ServerKeys(dead), goAhead)
	}
	return nil
}

func (w *worker) preflightWayBack(ctx context.Context, preflight *op.Preflight) error {
	if !w.unprobed(preflight.WayBack.Unless) {
		return nil
	}
	if obstacle := preflight.WayBack.Obstacle; obstacle != "" {
		return fmt.Errorf("%s: %s; a probe needs no way back, and %s", noWayBack, obstacle, goAhead)
	}
	err := w.askAll(ctx, preflight, noWayBack)
	if clb.Denied(err) {
		return fmt.Errorf("%w; %s", err, goAhead)
	}
	return err
}

func (w *worker) askAll(ctx context.Context, preflight *op.Preflight, notBegun string) error {
	for _, call := range preflight.Calls {
		switch err := w.ask(ctx, call); {
		case err == nil, clb.Refused(err) && preflight.Lenient:
		case clb.Refused(err):
			return fmt.Errorf("%s: %w; --no-probe goes ahead all the same", notBegun, err)
		default:
			return fmt.Errorf("%s: %w", notBegun, err)
		}
	}
	return nil
}

// ask repeats a call whose reply is lost. That is safe, since it changes nothing.
func (w *worker) ask(ctx context.Context, call op.Part) (err error) {
	for range maxRepeats {
		err = w.cloud.Preflight(ctx, cmp.Or(call.Object, w.object), call.Operation.(op.Write))
		if !clb.Unconfirmed(err) || !clb.Passing(err) || w.clock.Sleep(ctx, rereadEvery) != nil {
			break
		}
	}
	return err
}
