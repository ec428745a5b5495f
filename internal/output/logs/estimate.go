package logs

import (
	"time"

	"github.com/slbsync/slbsync/pkg/planner"
)

// Quota is how many calls of each writing action a region takes in a window. The zero value is no limit.
type Quota struct {
	Calls  int
	Window time.Duration
}

// estimate tells how long the rest of a run will take.
type estimate struct {
	quota        Quota
	total, ended int
	actions      map[string]*load
}

// load counts the calls of one action. Each region has a quota of its own, so the busiest sets the pace.
type load struct{ total, busiest, ended int }

func newEstimate(quota Quota, plans []*planner.Plan) *estimate {
	e := &estimate{quota: quota, actions: map[string]*load{}}
	inRegion := map[[2]string]int{}
	for _, plan := range plans {
		for _, o := range plan.Objects {
			e.total += len(o.Steps)
			for _, step := range o.Steps {
				if step.Call == nil {
					continue
				}
				action := step.Call.Action
				if e.actions[action] == nil {
					e.actions[action] = &load{}
				}
				l, key := e.actions[action], [2]string{plan.Region, action}
				inRegion[key]++
				l.total, l.busiest = l.total+1, max(l.busiest, inRegion[key])
			}
		}
	}
	return e
}

// end counts a step that is over. Its action is empty for a wait.
func (e *estimate) end(action string) {
	e.ended++
	if l := e.actions[action]; l != nil {
		l.ended++
	}
}

// byQuota returns the least time that the quota leaves for the calls to come.
// The first window's calls need not wait.
func (e *estimate) byQuota() time.Duration {
	windows := 0
	for _, l := range e.actions {
		if e.quota.Calls > 0 && l.ended < l.total {
			lastWindow := func(calls int) int { return max(calls-1, 0) / e.quota.Calls }
			windows = max(windows, lastWindow(l.busiest)-lastWindow(l.ended*l.busiest/l.total))
		}
	}
	return time.Duration(windows) * e.quota.Window
}

// left goes by the quota, or by the pace so far where that is slower, as it is
// when others use the quota too. It returns 0 if there is nothing to go by.
func (e *estimate) left(elapsed time.Duration) time.Duration {
	if e.ended == 0 {
		return e.byQuota()
	}
	return max(e.byQuota(), elapsed/time.Duration(e.ended)*time.Duration(e.total-e.ended))
}
