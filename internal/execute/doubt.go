package execute

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// A call is in doubt when its reply was lost, or when the service refused it,
// since "already there" and "already gone" come under many codes. Either way
// the object is read again. If the fresh plan no longer has the call, it is
// done. If it does, a lost call is repeated, and a refused one has failed.

const (
	// maxRepeats bounds the repeats of a call whose reply keeps getting lost.
	maxRepeats = 12
	// maxStaleReads bounds the wait for a new object to show in a list.
	maxStaleReads = 5
)

type doubt struct {
	repeats, staleReads int
	refusal             error
}

// keyOf tells whether two plans have the same step.
func keyOf(step *planner.Step) string {
	if step.Call == nil {
		return fmt.Sprint(step.Address, " ", step.Summary)
	}
	return fmt.Sprint(step.Address, " ", step.Call.Action, " ", step.Summary)
}

func outcomeUnknown(err error) bool {
	var failure *rpc.Error
	return errors.As(err, &failure) && failure.OutcomeUnknown
}

func (r *Run) doubtAbout(key string) *doubt {
	if r.doubts[key] == nil {
		r.doubts[key] = &doubt{}
	}
	return r.doubts[key]
}

// doubt reports whether a fresh read should settle a call's error.
func (r *Run) doubt(key string, err error) bool {
	var failure *rpc.Error
	if !errors.As(err, &failure) {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch d := r.doubtAbout(key); {
	case failure.Kind == rpc.Rejected:
		d.refusal = err
		return true
	case failure.OutcomeUnknown && failure.Kind != rpc.Stopped && failure.Kind != rpc.Denied && failure.Kind != rpc.Unauthenticated:
		d.repeats++
		return d.repeats <= maxRepeats
	}
	return false
}

// recall returns a status for a call that the run's history rules out, or "".
func (w *worker) recall(step *planner.Step, key string) (Status, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if d := w.doubts[key]; d != nil && d.refusal != nil {
		return Failed, d.refusal
	}
	for _, created := range step.Call.Creates {
		id, made := w.ids[created.Address]
		if !made {
			continue
		}
		if d := w.doubtAbout(key); d.staleReads < maxStaleReads {
			d.staleReads++
			w.halt = deferred
			return deferred, nil
		}
		return Failed, fmt.Errorf("it was created as %s, but the service does not list it; run again once it does", id)
	}
	return "", nil
}

// settleDoubts updates the results of the plan before, in the light of a fresh one.
func (r *Run) settleDoubts(fresh *planner.Plan) {
	planned, unsettled := map[string]bool{}, addresses{}
	for _, o := range fresh.Objects {
		for i := range o.Steps {
			planned[keyOf(&o.Steps[i])] = true
		}
		if o.Error != "" || len(o.Holds) > 0 {
			unsettled = append(unsettled, o.Address)
		}
	}
	r.results = slices.DeleteFunc(r.results, func(result *Result) bool {
		if result.Status == deferred && unsettled.touch(result.Address) {
			result.Status = NotStarted
		}
		if result.Status == Unconfirmed && !planned[result.key] && !unsettled.touch(result.Address) {
			result.Status, result.Error = Done, ""
			r.report(Event{Result: *result})
		}
		return result.Status == deferred || (result.Status == Unconfirmed && planned[result.key])
	})
}

// lostRace reports whether a load balancer that was just created has a
// namesake, from a run at the same time. A fresh plan then picks between them,
// before both have listeners.
func (w *worker) lostRace(ctx context.Context, call *planner.Call) bool {
	if call.Action != "CreateLoadBalancer" {
		return false
	}
	_, name := w.object.Address.Top()
	namesakes, err := w.Reader.Owned(ctx, w.Want.Owner, name)
	// Without an answer the run goes on, and the next one sorts out any duplicate.
	return err == nil && len(namesakes) > 1
}

// alreadyOrdered reports whether the service refuses a change of billing
// because it is pending. An earlier run placed it and did not get to note that.
func (w *worker) alreadyOrdered(err error) bool {
	notesIt := len(w.steps) > 0 && w.steps[0].Call != nil &&
		slices.ContainsFunc(w.steps[0].Call.Params, func(p planner.Param) bool { return p.Late == planner.BillingDue })
	return notesIt && hasCode(err, "ORDER.INSTANCE_HAS_INACTIVE_CHANGE", "Operation.NotAllowed")
}

// stillInUse reports whether a deletion was refused because something refers to the object.
func stillInUse(err error) bool {
	return hasCode(err, "RspoolVipExist", "RspoolRuleExist", "CertificateAndPrivateKeyIsRefered", "CertificateRelatedDomainExtensionExist",
		"OperationFailed.AclBindedWithVip", "TLSPolicyRelated", "TLSPolicyBeingUsed")
}

func hasCode(err error, codes ...string) bool {
	var failure *rpc.Error
	return errors.As(err, &failure) && slices.Contains(codes, failure.Code)
}
