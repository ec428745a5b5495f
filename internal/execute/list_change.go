package execute

import (
	"context"
	"errors"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// journal is how far a change of lists has got.
type journal struct {
	// made are its steps that may have taken effect, in order.
	made []madeStep
	// broken says that a step which it needs was not done. No further one begins then.
	broken bool
	// ended counts its steps that have. whole is closed after the last, unless it is broken.
	ended int
	whole chan struct{}
}

type madeStep struct {
	op.Step
	object model.Address
	// inDoubt says that it has failed after a call that may have got through.
	inDoubt bool
}

// journal needs the lock.
func (r *Run) journal(change *op.ListChange) *journal {
	if r.journals[change] == nil {
		r.journals[change] = &journal{whole: make(chan struct{})}
	}
	return r.journals[change]
}

// noteListStep takes in the results of a step that is part of a change of lists, and whether it may have written.
func (r *Run) noteListStep(object model.Address, step op.Step, results []Result, wrote bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	j := r.journal(step.Lists.Change)
	if done := anyEndedAs(results, Done, Undone); done || wrote {
		j.made = append(j.made, madeStep{Step: step, object: object, inDoubt: !done})
	}
	j.broken = j.broken || (step.Lists.Needed && anyEndedAs(results, Failed, Skipped, Paused))
	if j.ended++; j.ended == step.Lists.Change.Steps && !j.broken {
		close(j.whole)
	}
}

// Stays returns a channel that is closed once it is certain that a change of lists will not be taken back.
func (r *Run) Stays(change *op.ListChange) <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.journal(change).whole
}

func anyEndedAs(results []Result, statuses ...Status) bool {
	return slices.ContainsFunc(results, func(r Result) bool { return slices.Contains(statuses, r.Status) })
}

// EndListChange takes a change of lists back if it is half made. It is for when all of its objects have had their turn, and returns the work for each.
func (r *Run) EndListChange(ctx context.Context, change *op.ListChange) map[model.Address]Work {
	r.mu.Lock()
	j := r.journal(change)
	r.mu.Unlock()
	if !j.broken || j.made == nil {
		return nil
	}
	t := &listTakeBack{run: r, change: change, made: j.made, workers: map[model.Address]*worker{}}
	objects := list.Set(list.Map(j.made, func(step madeStep) model.Address { return step.object }))
	for _, object := range objects {
		t.workers[object] = newWorker(ctx, r, object)
	}
	result := Result{Summary: "take back the half-made change of lists", Status: Undone}
	if err := t.carryOut(clb.DespitePause(context.WithoutCancel(ctx))); err != nil {
		result.Status, result.Error = Failed, "some clients may be treated otherwise until a run gets through: "+err.Error()
	}
	did := map[model.Address]Work{}
	for _, object := range objects {
		result.Address = object
		r.report(Event{Result: result, Unplanned: true})
		did[object] = Work{Results: []Result{result}, Wrote: t.workers[object].wrote}
	}
	return did
}

// listTakeBack goes the way of a change of lists in reverse, so that only the clients feel it whom the plan has named.
type listTakeBack struct {
	run     *Run
	change  *op.ListChange
	made    []madeStep
	workers map[model.Address]*worker
}

func (t *listTakeBack) carryOut(ctx context.Context) error {
	_ = t.run.cfg.Clock.Sleep(ctx, clb.ReadLag) // The context never ends.
	for address, start := range t.change.Lists {
		if err := t.checkList(ctx, address, start); err != nil {
			return err
		}
	}
	restored := map[*model.Listener]bool{}
	for _, step := range slices.Backward(t.made) {
		var err error
		switch w, old := t.workers[step.object], step.Lists.Old; {
		case t.change.Lists[step.object] != nil:
			err = w.insistOnAll(ctx, step.Address, []op.Write{op.UndoEdit(step.Operation.(op.Write))})
		case old != nil && !restored[old]:
			restored[old] = true
			err = w.restoreAccess(ctx, step.Address, old)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkList fails if a list is not as this run has left it. Taking entries out might then leave it empty.
// It also drops the edits in doubt that have not taken effect.
func (t *listTakeBack) checkList(ctx context.Context, address model.Address, start *model.ACL) error {
	isEdit := func(step madeStep) bool { return step.object == address }
	if !slices.ContainsFunc(t.made, isEdit) {
		return nil
	}
	live, err := t.workers[address].insistOnReading(ctx)
	if err != nil {
		return err
	}
	t.made = list.Filter(t.made, func(step madeStep) bool {
		return !isEdit(step) || !step.inDoubt || op.Remaining(step.Operation.(op.Write), live) == nil
	})
	expected := op.State{ACL: start}
	for _, step := range list.Filter(t.made, isEdit) {
		expected = step.Operation.(op.Write).Apply(expected)
	}
	if live.ACL == nil || !op.SameEntries(live.ACL, expected.ACL) {
		return errors.New("someone else has changed " + string(address) + ", so nothing is taken back")
	}
	return nil
}

// restoreAccess gives whichever listener runs on the port of an earlier one the lists of that.
func (w *worker) restoreAccess(ctx context.Context, address model.Address, old *model.Listener) error {
	live, err := w.insistOnReading(ctx)
	if err != nil || live.LoadBalancer == nil {
		return err
	}
	now := model.OnPort(live.LoadBalancer, old.Key())
	if !live.LoadBalancer.Runs(now) {
		return nil
	}
	err = w.outlast(ctx, func() (err error) {
		now.Whitelist, err = w.cloud.Whitelist(ctx, w.object, now.Key())
		return err
	})
	if err != nil {
		return err
	}
	return w.insistOnAll(ctx, address, op.RestoreAccess(now, old))
}
