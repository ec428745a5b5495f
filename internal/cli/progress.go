package cli

import (
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/pkg/planner"
)

// track starts to log the progress of some passes. The tracker must be stopped.
func (a *app) track(passes []*engine.Pass) *logs.Tracker {
	var plans []*planner.Plan
	for _, pass := range passes {
		plans = append(plans, pass.Plan)
	}
	quota := logs.Quota{Calls: a.cloud.writeRate, Window: a.cloud.rateWindow}
	if a.cloud.simFile != "" {
		quota = logs.Quota{} // The simulator's clock skips the waits.
	}
	return logs.Track(a.log, quota, plans...)
}
