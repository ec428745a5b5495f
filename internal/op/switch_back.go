package op

import (
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

// SwitchBack takes back the switches of one listener.
type SwitchBack struct {
	Listener model.ListenerKey
	Writes   []Write
	// Redos are set if the writes make a replaced listener again, which cannot be done twice.
	Redos   Redos
	Rescuer Rescuer
	// Overtaken says that it begins at what someone else has made of the listener.
	Overtaken bool
}

// Rescuer finds a listener's way back. That depends on which routes fail, so no plan can list it.
// It is told the writes that other ways back have made.
type Rescuer interface {
	Rescue(made []Write, outage Diagnosis) Rescue
	Relieve(made []Write, shortage Shortage) Relief
	// Arrivals are those of the whole way back, while nothing is down.
	Arrivals(made []Write) []Arrival
	// FeedsDead reports whether that way back gives more than a small share to members that some verdicts fail.
	FeedsDead(made []Write, verdicts model.Health) bool
	// Refit returns the way back from a listener as it has been found, if someone else has changed it.
	Refit(made []Write, found *model.LoadBalancer) (way SwitchBack, changed bool)
}

// Arrival is a pool to which a way back sends served requests, and which has no verdicts there yet.
type Arrival struct {
	Pool model.Pool
	// Servers are the members whose weights are slbsync's to change. Weighted says that each route goes by those, and has a check.
	Servers  []model.Server
	Weighted bool
	Probe    model.Probe
	// Settle is how long the checks take to fail one.
	Settle time.Duration
}

// Diagnosis tells the routes that are down.
type Diagnosis struct {
	// SeemsDown reports whether a route, with some members, has no backend that is known to serve.
	SeemsDown func(route model.Route, members []model.Server) bool
	// Health is the reading behind it, if any.
	Health model.Health
	// Earlier are verdicts from just before the switch, if any. They stand in for probes.
	Earlier model.Health
}

// IsDown reports whether a route surely is. The service gives verdicts by listener,
// so a route that seems down may be served by a member which fails only the check of another.
func (d Diagnosis) IsDown(route model.Route, members []model.Server) bool {
	return d.SeemsDown(route, members) && !d.Health.PassesSome(members, route.Probe())
}

// Rescue gives backends to the requests that are down, and sends no served request to backends that nothing has checked.
type Rescue struct {
	// Best is taken once Probes have passed. Otherwise Narrow is, which moves only requests that are down.
	Best, Narrow Retreat
	Probes       []Probe
	// Arrivals are those of Best.
	Arrivals []Arrival
	// Instead, if any, is the planned way back. It is for when the service refuses an edit, which no preflight has tried.
	Instead *Rescue
	// InDoubt says that nothing goes back, since routes that seem down may be served. Doubts are the probes that would tell, if any can be had.
	InDoubt bool
	Doubts  []Probe
}

// Shortage tells the pools that still serve, but with too few healthy members.
type Shortage struct {
	Pools []model.Pool
	// Earlier are the verdicts that the run has seen, and Last is the reading that shows the shortage.
	Earlier, Last model.Health
}

// Relief takes requests back from the pools of a shortage, and fails none of them, even for a moment.
type Relief struct {
	Retreat
	Probes []Probe
	// Vouched says that the earlier verdicts will do, if no probe can be had.
	Vouched bool
}

// Retreat is one way to take requests back.
type Retreat struct {
	Writes []Write
	// Whole says that it is the listener's own way back, and no edit in place.
	Whole bool
	// Partial says that it leaves served requests where the switches have sent them. Strands says that it leaves some down.
	Partial, Strands bool
	// Remaining are the pools with which edits leave checked routes that were switched.
	Remaining []model.Pool
}
