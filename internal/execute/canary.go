package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/metrics"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// errBadRelease is in the error of a step that speaks against its newcomers.
var errBadRelease = errors.New("the step has failed")

func (w *worker) needMetrics() error {
	if w.run.cfg.Metrics == nil {
		return errors.New("its rollout has metrics, so the run needs --prometheus URL; no member was changed")
	}
	return nil
}

// canary goes through the steps. A signal leaves it at its step, for the next run.
func (w *worker) canary(ctx context.Context, step op.Step, o op.Canary) {
	parts := step.Parts()
	for i, part := range parts {
		err := ctx.Err()
		if err == nil {
			err = w.canaryPart(ctx, part)
		}
		if errors.Is(err, errBadRelease) || errors.Is(err, errUnhealthy) {
			w.record(part, Failed, fmt.Errorf("%w; %s", err, w.rollBack(ctx, step.Address, o)))
			w.pass(Skipped, parts[i+1:]...)
			return
		}
		if w.end(ctx, part, err); err != nil {
			w.pass(w.haltOr(Skipped), parts[i+1:]...)
			return
		}
	}
}

func (w *worker) canaryPart(ctx context.Context, part op.Part) (err error) {
	switch o := part.Operation.(type) {
	case op.AwaitHealth:
		_, err = w.awaitHealth(ctx, part, w.withoutRefused(o), nil)
	case op.Bake:
		err = w.bake(ctx, part, o)
	case op.Write:
		if write := w.forMembers(o); write != nil {
			err = w.write(ctx, part, write, false)
		}
	}
	return err
}

// forMembers leaves the servers that could not be added out of a write, and returns nil if none is left.
func (w *worker) forMembers(write op.Write) op.Write {
	set, is := write.(op.SetMembers)
	if !is {
		return write
	}
	if set.Servers = op.Without(set.Servers, w.refused); set.Servers == nil {
		return nil
	}
	return set
}

// rollBack says how it went.
func (w *worker) rollBack(ctx context.Context, address model.Address, o op.Canary) string {
	ctx = clb.DespitePause(context.WithoutCancel(ctx))
	outcome, sequel := "rolled back", "these newcomers are held until --retry"
	writes := o.Rollback
	if w.onlyNewcomersServe(ctx, o) {
		writes, outcome, sequel = writes[:1], "not rolled back, since no old member is healthy", "a later run does that, once one is"
	}
	for _, write := range writes {
		if write = w.forMembers(write); write == nil {
			continue
		}
		err := w.insist(ctx, op.Part{Operation: write, Address: address}, write)
		if _, marks := write.(op.Mark); marks && err != nil {
			sequel = "the failure could not be noted, so the next run tries again: " + err.Error()
		} else if err != nil {
			return "rolling back failed too, so the newcomers may still get requests: " + err.Error()
		}
	}
	return outcome + "; " + sequel
}

// onlyNewcomersServe reports whether a rollback would take away the last healthy members. Without a reading, it says no.
func (w *worker) onlyNewcomersServe(ctx context.Context, o op.Canary) bool {
	if o.Join.Gates == nil {
		return false
	}
	gate := o.Join.Gates[0]
	health, err := w.cloud.Health(ctx, w.object)
	up := func(server model.Server) bool { return health.Of(server, gate.Probes...) != model.Abnormal }
	return err == nil && !slices.ContainsFunc(o.Old, up) && slices.ContainsFunc(op.Without(gate.Servers, w.refused), up)
}

// bake reads health and metrics until its time is up. A bad reading ends it at
// once, and only a whole and good one from after that time lets it pass.
func (w *worker) bake(ctx context.Context, part op.Part, o op.Bake) error {
	o.Newcomers = op.Without(o.Newcomers, w.refused)
	end := w.clock.Now().Add(o.Duration)
	progress := w.progress(part, end)
	every := min(max(o.Duration/30, pollEvery), 15*time.Second)
	for {
		now := w.clock.Now()
		seen, err := w.look(ctx, o.Probes != nil, []op.Members{o.Members})
		if ctx.Err() != nil || (err != nil && !mayPass(err)) || seen.conflict != nil {
			return cmp.Or(ctx.Err(), err, seen.conflict)
		}
		r := w.readMetrics(ctx, o)
		unsure := cmp.Or(err, r.readHealth(o, seen, now.Sub(w.recoveredAt) > clb.ReadLag))
		switch over := !now.Before(end); {
		case ctx.Err() != nil:
			return ctx.Err()
		case r.bad != nil:
			return fmt.Errorf("%w: %s", errBadRelease, strings.Join(r.bad, "; "))
		case over && r.missing != nil:
			return fmt.Errorf("%w: %s", errBadRelease, strings.Join(r.missing, "; "))
		case over && unsure == nil:
			return nil
		case now.After(end.Add(max(o.Timeout, 2*clb.ReadLag))):
			return fmt.Errorf("%w: %w", errBadRelease, unsure)
		}
		progress(strings.Join(append(r.good, r.missing...), "; "))
		pause := every
		if left := end.Sub(w.clock.Now()); left > 0 {
			pause = min(pause, left)
		}
		if err := w.clock.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// readings are those of one look at a step, for people.
type readings struct{ good, bad, missing []string }

// readHealth adds the newcomers' health, and returns what keeps it from being a verdict.
// Until reads have settled, a failure may be one from before the newcomers turned healthy.
func (r *readings) readHealth(o op.Bake, seen sight, settled bool) error {
	var unsure error
	if seen.stale {
		unsure = errors.New("reads do not show the step's weights")
	}
	if seen.health == nil {
		return unsure
	}
	healthy := 0
	for _, server := range o.Newcomers {
		switch status := seen.health.Of(server, o.Probes...); {
		case status == model.Normal:
			healthy++
		case status == model.Abnormal && settled:
			r.bad = append(r.bad, server.Key()+" fails its check")
		default:
			unsure = errors.New(server.Key() + " has no verdict")
		}
	}
	r.good = append(r.good, fmt.Sprintf("%d of %d healthy", healthy, len(o.Newcomers)))
	return unsure
}

func (w *worker) readMetrics(ctx context.Context, o op.Bake) *readings {
	r := &readings{}
	ids := list.Map(o.Newcomers, func(s model.Server) string { return s.ID })
	for _, m := range o.Metrics {
		values, err := w.run.cfg.Metrics.Query(ctx, metrics.Expand(m.Query, ids))
		switch {
		case err != nil:
			r.missing = append(r.missing, fmt.Sprintf("metric %s could not be read: %v", m.Name, err))
		case len(values) == 0:
			r.missing = append(r.missing, "metric "+m.Name+" has no data")
		case m.Max != nil && slices.Max(values) > *m.Max:
			r.bad = append(r.bad, fmt.Sprintf("metric %s is %.4g, above its max of %g", m.Name, slices.Max(values), *m.Max))
		case m.Min != nil && slices.Min(values) < *m.Min:
			r.bad = append(r.bad, fmt.Sprintf("metric %s is %.4g, below its min of %g", m.Name, slices.Min(values), *m.Min))
		case m.Max != nil:
			r.good = append(r.good, fmt.Sprintf("%s %.4g", m.Name, slices.Max(values)))
		default:
			r.good = append(r.good, fmt.Sprintf("%s %.4g", m.Name, slices.Min(values)))
		}
	}
	return r
}
