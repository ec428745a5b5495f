package op

import (
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// SmallShare is the part of a route's requests that members may get before they are known to be healthy.
const SmallShare = 0.02 + 1e-9

// Inflow is the requests that a switch sends to another pool. The listener's checks of that pool may begin
// only then, so a member that is down gets its share until they have failed it.
type Inflow struct {
	Pool   model.Pool
	Shares []Share
	// Probe is the listener whose checks tell beforehand.
	Probe model.Probe
	// Checked says that it is the one that switches. The members that it has failed get no requests, then.
	Checked bool
	// Old has the requests now. If none of those serves, any pool is better.
	Old        []model.Server
	OldProbe   model.Probe
	OldChecked bool
	// GoesBack says that it is part of a way back. That is probed only while the requests are served, by whichever members.
	GoesBack bool
}

// Share is the part of a route's requests that a member gets.
type Share struct {
	Server model.Server
	Part   float64
}

// EndsOutage reports whether none of the old members serves. Beside the verdicts of a check, rows without one are another route's.
func (in Inflow) EndsOutage(health model.Health) bool {
	old := model.Weighted(in.Old)
	allFail := in.OldChecked && health.AllFail(old, in.OldProbe) && !health.PassesSome(old, in.OldProbe)
	return allFail || health.MayServe(old, in.OldProbe) == 0
}

// Dead returns the members that get requests although they fail their check, and their part of those.
func (in Inflow) Dead(health model.Health) (servers []model.Server, part float64) {
	in.Shares = list.Filter(in.Shares, func(share Share) bool { return health.Of(share.Server, in.Probe) == model.Abnormal })
	return in.AtRisk(health)
}

// AtRisk returns the members that are not known to be healthy, and their part of the requests.
func (in Inflow) AtRisk(health model.Health) (servers []model.Server, part float64) {
	for _, share := range in.Shares {
		status := health.Of(share.Server, in.Probe)
		harmless := status == model.Normal || (in.Checked && status == model.Abnormal)
		if share.Part > 0 && !harmless {
			servers, part = append(servers, share.Server), part+share.Part
		}
	}
	return servers, part
}
