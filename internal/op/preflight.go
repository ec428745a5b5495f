package op

import "github.com/slbsync/slbsync/internal/model"

// Preflight asks whether the service takes the actions that close a gap or take a change back, before that is begun.
// No action has a dry run. So each call is one that changes nothing: it makes what is there, or edits what is not.
// Several steps may share one. The first of them asks, and the answer holds for all.
type Preflight struct {
	Calls []Part
	// Lenient takes any refusal but a denial for a yes.
	Lenient bool
	// WayBack is set if the calls are those of a way back.
	WayBack *WayBack
	// Down, in the place of calls, has the routes for whose outage a switch goes unverified. One of them must still be down.
	Down []Gate
}

// Asks reports whether it has anything to find out.
func (p *Preflight) Asks() bool {
	return p.Calls != nil || p.Down != nil || (p.WayBack != nil && p.WayBack.Forecast != nil)
}

// WayBack says when a change depends on being taken back.
type WayBack struct {
	// Unless has the probes and the rehearsal that make it needless, if the service refuses none of them.
	Unless []ID
	// Obstacle, if set, says why the service would refuse it whatever the permissions.
	Obstacle string
	// Forecast, if set, is asked in the place of the service.
	Forecast Forecast
}

// Forecast tells what the failures of a switch would cost.
type Forecast interface {
	// ForcedOnDead returns members that are down and keep their weights, if a failure could force served requests back to them.
	ForcedOnDead(verdicts model.Health, onTrial bool) []model.Server
}
