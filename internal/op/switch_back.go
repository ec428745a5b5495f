package op

import "github.com/slbsync/slbsync/internal/model"

// SwitchBack takes back the switches of one listener.
type SwitchBack struct {
	Listener model.ListenerKey
	Writes   []Write
	// Redos are set if the writes make a replaced listener again, which cannot be done twice.
	Redos Redos
	// Partial says that the writes leave out some routes, whose old members have gone after an earlier drain.
	Partial bool
	Rescuer Rescuer
}

// Rescuer finds a listener's way back in an outage. That depends on which routes are down, so no plan can list it.
type Rescuer interface {
	// Rescue is told the writes that other ways back have made.
	Rescue(made []Write, outage Diagnosis) Rescue
}

// Diagnosis tells the routes that are down.
type Diagnosis struct {
	// SeemsDown reports whether a route, with some members, has no backend that is known to serve.
	SeemsDown func(route model.Route, members []model.Server) bool
	// Health is the reading behind it, if any.
	Health model.Health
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
}

// Retreat is one way to get requests out of an outage.
type Retreat struct {
	Writes []Write
	// Whole says that it is the listener's own way back, and no edit in place.
	Whole bool
	// Partial says that it leaves served requests where the switches have sent them. Strands says that it leaves some down.
	Partial, Strands bool
}
