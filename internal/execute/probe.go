package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// everyProbe is the weight of a probe that waits for all others of its run to end.
const everyProbe = 1 << 30

// errNoProbe says that a permission or a quota keeps the service from making a probe.
var errNoProbe = errors.New("no probe can be had")

// verdict is how a probe has ended, and when.
type verdict struct {
	err    error
	health model.Health
	at     time.Time
}

// probe asks a question once for all the steps that have it.
// A pass serves only while it is no older than any reading may be, and where its reading is good enough.
func (w *worker) probe(ctx context.Context, step op.Step, o op.Probe) {
	wait := o.Verdict(step.Address)
	known, asked := w.verdicts[o.ID()]
	fresh := o.After == nil && w.clock.Now().Sub(known.at) <= clb.ReadLag
	serves := fresh && passes(w.withoutRefused(o.Wait), known.health)
	if asked = asked && (known.err != nil || serves); !asked {
		known.health, known.err = w.runProbe(ctx, step.Address, o)
		known.at = w.clock.Now()
		w.verdicts[o.ID()] = known
	}
	switch err := known.err; {
	case errors.Is(err, errUnhealthy) && o.After != nil:
		w.record(wait, Failed, w.retreatAfterProbe(ctx, o, known))
	case !errors.Is(err, errNoProbe):
		w.end(ctx, wait, err)
	case w.run.cfg.NoFallback:
		w.record(wait, Failed, fmt.Errorf("%w; the saved plan has a probe, so no request was moved (plan with --no-probe to go without)", err))
	case !asked:
		w.record(wait, Bypassed, fmt.Errorf("%w; going on without, so live requests will test the change", err))
	}
}

// runProbe returns the last reading of a probe, and its verdict. One that meets a quota tries again when no other is under way.
func (w *worker) runProbe(ctx context.Context, address model.Address, o op.Probe) (model.Health, error) {
	health, verdict := w.probeBeside(ctx, address, o, 1)
	if clb.OverQuota(verdict) {
		return w.probeBeside(ctx, address, o, everyProbe)
	}
	return health, verdict
}

// probeBeside makes a probe, with some share of the run's room for probes, and removes it whatever its verdict.
func (w *worker) probeBeside(ctx context.Context, address model.Address, o op.Probe, share int64) (model.Health, error) {
	if err := w.run.probes.Acquire(ctx, share); err != nil {
		return nil, err
	}
	defer w.run.probes.Release(share)
	p := &probing{w: w, Probe: o, mark: uuid.NewString()[:8]}
	verdict := p.setUp(ctx, o.Pieces(address, p.mark))
	if verdict == nil {
		verdict = p.await(ctx, address)
	}
	p.tearDown(clb.DespitePause(context.WithoutCancel(ctx)))
	return p.health, verdict
}

// probing is a probe under way.
type probing struct {
	op.Probe
	w    *worker
	mark string
	// made are the pieces that may exist, and acl the ID of its allow list.
	made []op.Piece
	acl  string
	// replaced are the ports that another run's probe has by now.
	replaced []model.ListenerKey
	// health is the last reading.
	health model.Health
}

func (p *probing) setUp(ctx context.Context, pieces []op.Piece) error {
	w := p.w
	for _, piece := range pieces {
		err := ctx.Err()
		if start, starts := piece.Make.Operation.(op.SetListenerState); starts && err == nil {
			p.acl = w.cloud.ID(pieces[0].Make.Object)
			err = p.checkClosed(ctx, start.Listener)
		}
		if err == nil {
			err = w.writeMembers(ctx, piece.Make, piece.Make.Operation.(op.Write), true)
			if err == nil || clb.Unconfirmed(err) {
				p.made = append(p.made, piece)
			}
			if clb.Unconfirmed(err) && clb.Passing(err) {
				w.findMade(context.WithoutCancel(ctx), piece.Make)
			}
		}
		switch {
		case clb.Denied(err):
			return fmt.Errorf("%w: %w; `slbsync policy` prints a RAM policy that allows probes", errNoProbe, err)
		case clb.OverQuota(err):
			return fmt.Errorf("%w: %w", errNoProbe, err)
		case err != nil:
			return fmt.Errorf("%s: %w", piece.Make.Summary(), err)
		}
		w.record(piece.Make, Done, nil)
	}
	return nil
}

// findMade learns the ID of what a call may have made, so that it can be removed. What it misses is left to the next run.
func (w *worker) findMade(ctx context.Context, call op.Part) {
	_ = w.persist(ctx, func() error {
		_, err := w.gotThrough(ctx, call, call.Operation.(op.Write))
		return err
	})
}

var errCleared = errors.New("another run has cleared the probe, so it gives no verdict; run again")

// checkClosed reads a listener of the probe. It must be this run's, and have its allow list.
func (p *probing) checkClosed(ctx context.Context, key model.ListenerKey) error {
	w := p.w
	for deadline := w.clock.Now().Add(p.Wait.Timeout); ; {
		fresh := w.readsAreFresh()
		l, err := w.cloud.Listener(ctx, w.object, key)
		switch {
		case err != nil && (!mayPass(err) || w.clock.Now().After(deadline)):
			return err
		case err != nil:
		case p.owns(l) && !slices.Equal(l.ACL.Allow, []string{p.acl}):
			return errors.New("the service did not give the probe its allow list; --no-probe goes without probes")
		case p.owns(l):
			return nil
		case fresh:
			if l != nil && l.Tags.Has(model.TagProbe) {
				p.replaced = append(p.replaced, key)
			}
			return errCleared
		}
		if err := w.clock.Sleep(ctx, pollEvery); err != nil {
			return err
		}
	}
}

func (p *probing) owns(l *model.Listener) bool {
	if l == nil {
		return false
	}
	mark, _ := l.Tags.Get(model.TagProbe)
	return mark == p.mark
}

// await takes the verdict only if the probe is still this run's afterwards.
func (p *probing) await(ctx context.Context, address model.Address) error {
	health, verdict := p.w.awaitHealth(ctx, p.Verdict(address), p.w.withoutRefused(p.Wait), nil)
	p.health = health
	if verdict != nil && !errors.Is(verdict, errUnhealthy) {
		return verdict
	}
	lost := list.Map(p.All(), func(each op.Probe) error { return p.checkClosed(ctx, each.Listener.Key()) })
	if err := cmp.Or(lost...); err != nil {
		return err
	}
	switch {
	case verdict == nil || p.After != nil || p.OnWayBack:
		return verdict
	case p.Wait.Question == op.PassesListenersCheck:
		return fmt.Errorf("%w; no request was moved, since a crash before the rule gets its own check would fail them; "+
			"--allow-disruption takes that risk", verdict)
	}
	return fmt.Errorf("%w; no request was moved", verdict)
}

func leftForNextRun(err error) error { return fmt.Errorf("%w; the next run clears the probe", err) }

func (p *probing) tearDown(ctx context.Context) {
	w, remove := p.w, p.w.tidyUp
	if p.OnWayBack {
		remove = w.insist // It may have to be made again.
	}
	for _, part := range op.Removals(p.made) {
		removal, ofListener := part.Operation.(op.DeleteListener)
		neverMade := part.Object != "" && w.cloud.ID(part.Object) == ""
		if neverMade || (ofListener && slices.Contains(p.replaced, removal.Listener)) {
			continue
		}
		if err := remove(ctx, part, part.Operation.(op.Write)); err != nil {
			w.record(part, Failed, leftForNextRun(err))
			return
		}
		w.record(part, Done, nil)
	}
}
