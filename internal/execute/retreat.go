package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// retreat ends a watch that has failed, and gives the requests back to what was draining, unless enough others serve them.
func (w *worker) retreat(ctx context.Context, watch op.Watch, seen sight, cause error) {
	w.stopWatching(watch)
	if w.tooFewServe(watch, seen) {
		did, err := w.goBack(clb.DespitePause(context.WithoutCancel(ctx)), watch, seen)
		cause = withOutcome(cause, did, err)
	}
	look := op.Part{Operation: op.AwaitHealth{Question: op.StillHealthy, Pool: watch.Pool}, Address: watch.Address}
	w.record(look, Failed, cause)
}

// retreatAfterProbe is for a drain after which no backend takes connections. If the members cannot be read, it goes by the plan.
func (w *worker) retreatAfterProbe(ctx context.Context, probe op.Probe, failed verdict) error {
	ctx = clb.DespitePause(context.WithoutCancel(ctx))
	watch, cause := *probe.After, failed.err
	if !w.watches(watch) {
		return cause // The probe's own readings have led to the retreat.
	}
	w.stopWatching(watch)
	seen, err := w.look(ctx, false, watch.Members)
	if err != nil {
		seen = sight{members: map[model.Pool][]model.Server{watch.Pool: watch.Restore}, stale: true}
	}
	for _, gate := range w.widenDownGates(ctx, probe.Wait.Gates, failed.health) {
		if isDown(gate, failed.health) {
			seen.silent = append(seen.silent, gate.Pool)
		}
	}
	did, err := w.goBack(ctx, watch, seen)
	if err == nil && did != "" {
		err = w.insistOnAll(ctx, watch.Address, op.SetInBatches(watch.Pool, op.Withdraw, watch.Failing))
	}
	return withOutcome(cause, did, err)
}

// withOutcome adds to the cause of a retreat how that went.
func withOutcome(cause error, did string, err error) error {
	switch {
	case err != nil:
		return fmt.Errorf("%w; going back failed too, so traffic may be down: %s", cause, err.Error())
	case did != "":
		return fmt.Errorf("%w; %s", cause, did)
	}
	return cause
}

// tooFewServe also counts the members that others have brought in. A failed read shows nothing.
func (w *worker) tooFewServe(watch op.Watch, seen sight) bool {
	members := seen.members[watch.Pool]
	if members != nil && len(model.Weighted(members)) == 0 {
		return true
	}
	return seen.health != nil && slices.ContainsFunc(watch.Gates, func(gate op.Gate) bool {
		if seen.conflict != nil {
			gate.Servers = model.Weighted(members)
		}
		return shortfall(gate, seen.health, w.needed(gate)) != ""
	})
}

// goBack restores the weights or takes the switch back, and says what it did.
func (w *worker) goBack(ctx context.Context, watch op.Watch, seen sight) (did string, err error) {
	members, read := seen.members[watch.Pool]
	if !read {
		return w.switchBack(ctx, watch, seen)
	}
	back := op.Among(watch.Restore, members)
	if !seen.stale || seen.conflict != nil {
		back = op.Without(back, model.Weighted(members))
	}
	if seen.stale {
		// Someone else's members may be what serves.
		watch.Gates = list.Map(watch.Gates, func(gate op.Gate) op.Gate {
			gate.Servers = op.Without(model.Weighted(members), back)
			return gate
		})
	}
	unfit, err := w.restore(ctx, watch, seen, back)
	var parts []string
	if given := op.Without(back, unfit); given != nil {
		parts = append(parts, "gave "+op.ServerKeys(given)+" their weights back")
	}
	if unfit != nil {
		parts = append(parts, leftAtZero(unfit))
	}
	return strings.Join(parts, "; "), err
}

func leftAtZero(servers []model.Server) string {
	return "left " + op.ServerKeys(servers) + " at weight 0, since they are not known to be healthy"
}

// othersServe reports whether there is time to check the way back. An outage cannot wait for that.
func othersServe(watch op.Watch, seen sight) bool {
	return watch.Gates != nil && !anyDown(watch.Gates, seen.health)
}

// probeWayBack makes a probe that ends early if an outage begins.
func (w *worker) probeWayBack(ctx context.Context, watch op.Watch, probe op.Probe) (model.Health, error) {
	defer func(quiet bool) { w.quiet = quiet }(w.quiet)
	w.quiet = true // The plan does not list a way back.
	probe.Wait.While = watch.Gates
	health, verdict := w.runProbe(ctx, watch.Address, probe)
	w.lastRead.due = w.lastRead.due || !errors.Is(verdict, errNoProbe)
	return health, verdict
}

// restore gives members their weights back, each as soon as it is known to be fit. It returns the others.
func (w *worker) restore(ctx context.Context, watch op.Watch, seen sight, back []model.Server) (unfit []model.Server, err error) {
	if othersServe(watch, seen) {
		unfit = atWeight(1, back)
	}
	for fit := op.Without(back, unfit); ; unfit = op.Without(unfit, fit) {
		if err := w.setWeights(ctx, watch, op.Among(back, fit)); err != nil || unfit == nil {
			return nil, err
		}
		if fit = w.firstToPass(ctx, watch, unfit); fit == nil {
			return unfit, nil
		}
	}
}

// firstToPass returns the first of some members to pass the probes of a watch. Without a verdict, it returns those that have had their probation.
func (w *worker) firstToPass(ctx context.Context, watch op.Watch, unseen []model.Server) []model.Server {
	if watch.Probes == nil {
		return w.putOnProbation(ctx, watch, w.fitForProbation(watch, unseen))
	}
	for _, probe := range watch.Probes {
		switch health, verdict := w.probeWayBack(ctx, watch, probe.ForAnyOf(unseen)); {
		case verdict == nil:
			unseen = probe.Passed(unseen, health)
		case errors.Is(verdict, errUnhealthy), errors.Is(verdict, errAllRefused):
			return nil
		case errors.Is(verdict, errOutage):
			return w.putOnProbation(ctx, watch, unseen)
		default:
			return w.putOnProbation(ctx, watch, w.fitForProbation(watch, unseen))
		}
	}
	return unseen
}

func (w *worker) fitForProbation(watch op.Watch, members []model.Server) []model.Server {
	if !watch.LargeShare {
		return members
	}
	verdicts := w.verdictsUpTo(nil)
	return list.Filter(op.Without(members, watch.Unseen), func(s model.Server) bool {
		return !slices.ContainsFunc(watch.Gates, func(gate op.Gate) bool { return verdicts.Of(s, asPartial(gate.Probes)...) != model.Normal })
	})
}

// putOnProbation lets the checks judge some members on a few requests, before they get their share.
func (w *worker) putOnProbation(ctx context.Context, watch op.Watch, unseen []model.Server) []model.Server {
	// After a failure the write of their full weights follows at once, and its own failure is reported.
	if unseen != nil && w.setWeights(ctx, watch, unseen) == nil {
		w.sleepWatching(ctx, watch.Probation)
	}
	return unseen
}

func (w *worker) setWeights(ctx context.Context, watch op.Watch, servers []model.Server) error {
	return w.insistOnAll(ctx, watch.Address, op.SetInBatches(watch.Pool, op.Restore, servers))
}

func (w *worker) insistOnAll(ctx context.Context, address model.Address, writes []op.Write) error {
	return w.undo(ctx, address, writes, nil)
}
