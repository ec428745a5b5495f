package op

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Gate asks that enough servers be healthy.
type Gate struct {
	Pool    model.Pool
	Servers []model.Server
	// Probes are the listeners whose checks tell.
	Probes []model.Probe
	// Need is how many must be healthy. With OldProbe it is a ceiling: no more
	// are needed than there are healthy servers among Old.
	Need     int
	Old      []model.Server
	OldProbe *model.Probe
	// Half is content with half as many, rounded up.
	Half bool
	// Standby says that the servers are a master and its slave, which the listener does not check.
	Standby bool
	// Least is needed however the old servers are.
	Least int
}

// Needed returns how many servers must be healthy, given the health of the old ones.
func (g Gate) Needed(health model.Health) int {
	need := g.Need
	if g.OldProbe != nil {
		need = min(need, health.MayServe(g.Old, *g.OldProbe))
	}
	if g.Half {
		need = (need + 1) / 2
	}
	return max(need, g.Least)
}

// Question is what a wait for health finds out.
type Question string

// The questions.
const (
	// NewcomersHealthy comes before members get their weights.
	NewcomersHealthy Question = "newcomers"
	// EnoughStay comes before members lose theirs.
	EnoughStay Question = "stay"
	// TargetsHealthy comes before a listener's requests move to other groups.
	TargetsHealthy Question = "targets"
	// NewRulesHealthy is the same for rules that are yet to be made.
	NewRulesHealthy Question = "new rules"
	// SameRequests comes before a change that fails some requests on purpose.
	SameRequests Question = "same requests"
	// StillIdle comes before a pool that got no requests loses members.
	StillIdle Question = "idle"
	// SameTargets comes between a probe and its switch, since a pool may have been emptied after its verdict.
	SameTargets Question = "same targets"
	// DownMembersSmall comes before a change that ends or restarts a check, and so lets requests through to the members that fail it.
	DownMembersSmall Question = "down members"
	// StandInsHealthy comes before a rule is replaced. It is about the groups that get its requests meanwhile.
	StandInsHealthy Question = "stand-ins"
	// SwitchHolds is the verdict of a trial.
	SwitchHolds Question = "switch"
	// TargetPasses and NewcomersPass are the verdicts of probes.
	TargetPasses  Question = "probe"
	NewcomersPass Question = "probe newcomers"
	// PassesListenersCheck is that of a probe for a new rule, which has its listener's check until a second call gives it its own.
	PassesListenersCheck Question = "probe listener's check"
	// RisersHealthy comes before members get a larger share.
	RisersHealthy Question = "risers"
	// StillHealthy is the look at a pool that drains.
	StillHealthy Question = "still"
	// MovedUp is the last look at where a run has moved requests.
	MovedUp Question = "moved"
	// RoutesUp comes before a group is deleted that may be the way back.
	RoutesUp Question = "routes"
)

// AboutRoutes reports whether a question is about whole pools that requests are sent to, and not about members that change.
func (q Question) AboutRoutes() bool {
	return slices.Contains([]Question{TargetsHealthy, NewRulesHealthy, StandInsHealthy, TargetPasses, PassesListenersCheck, MovedUp, RoutesUp}, q)
}

// AwaitHealth waits until every gate is open.
type AwaitHealth struct {
	Question Question
	// Listener is the one that switches, if the question is about that.
	Listener model.ListenerKey
	// Pool is the one that the question is about, if it has no gates to say so.
	Pool  model.Pool
	Gates []Gate
	// Members must be as the plan expects them, too.
	Members []Members
	// While are gates whose servers have the requests meanwhile. The wait ends at once if one of those has none that is healthy.
	While []Gate
	// Inflows must give no more than a small share to members that are not healthy.
	Inflows []Inflow
	// Outages must be no wider than the plan says.
	Outages []Outage
	// Heirs are the routes that get the requests of deleted rules. They must still lead where the plan says.
	Heirs []model.Route
	// Received is what the last look is about.
	Received Received
	// Settle passes before any verdict counts, since an older one may linger that long.
	Settle, Timeout time.Duration
	// Reverts says that the switch undoes an unfinished trial, whose bad verdicts may be yet to show.
	Reverts bool
	// Slowest is the longest that one of the checks takes to change its verdict. No timeout is shorter.
	Slowest time.Duration
}

// ReadsHealth reports whether it asks anything of the backends.
func (o AwaitHealth) ReadsHealth() bool { return len(o.Gates)+len(o.Inflows) > 0 }

// And returns a wait that also asks what another does, in the same reading.
func (o AwaitHealth) And(other AwaitHealth) AwaitHealth {
	o.Gates, o.Inflows = slices.Concat(o.Gates, other.Gates), slices.Concat(o.Inflows, other.Inflows)
	o.Slowest = max(o.Slowest, other.Slowest)
	return o
}

func (o AwaitHealth) ID() ID {
	var items []string
	for _, gate := range o.Gates {
		items = append(items, list.Map(gate.Servers, func(s model.Server) string { return poolID(gate.Pool) + "/" + s.Key() })...)
	}
	return identify("await", string(o.Question)+" "+o.Listener.String(), items...)
}

func (o AwaitHealth) Summary() string {
	switch o.Question {
	case NewcomersHealthy:
		return "wait for " + ServerKeys(o.Gates[0].Servers) + " to turn healthy"
	case EnoughStay:
		return "check that enough healthy members stay in " + model.DescribePool(o.Pool)
	case TargetsHealthy:
		return "check the groups that " + o.Listener.String() + " moves to"
	case NewRulesHealthy:
		return "check the groups of the new rules on " + o.Listener.String()
	case StandInsHealthy:
		return "check the groups that serve while and after rules of " + o.Listener.String() + " are replaced"
	case SameRequests:
		return "check that " + o.Listener.String() + " routes as planned"
	case StillIdle:
		return "check that " + model.DescribePool(o.Pool) + " still gets no requests"
	case SameTargets:
		return "look again at the groups that " + o.Listener.String() + " moves to"
	case DownMembersSmall:
		return "check that " + o.Listener.String() + " has no backend that is down"
	case TargetPasses, PassesListenersCheck:
		return "wait for the verdict of a probe"
	case NewcomersPass:
		return "wait for " + ServerKeys(o.Gates[0].Servers) + " to pass the probe"
	case RisersHealthy:
		return "check the members that get more requests in " + model.DescribePool(o.Gates[0].Pool)
	case StillHealthy:
		return "look again before taking away from " + model.DescribePool(o.Pool)
	case MovedUp:
		return "check that the requests that were moved have a healthy backend"
	case SwitchHolds:
		return "verify " + o.Listener.String() + ", and switch back on failure"
	}
	return "check that every route has a healthy backend"
}

// Promotion waits for members on probation, and gives those that pass their declared weights.
type Promotion struct {
	Wait   AwaitHealth
	Raises []SetMembers
}

func (o Promotion) ID() ID          { return o.Wait.ID() }
func (o Promotion) Summary() string { return o.Wait.Summary() }

func (o Promotion) parts(address model.Address) []Part {
	parts := []Part{{Operation: o.Wait, Address: address}}
	for _, raise := range o.Raises {
		parts = append(parts, Part{Operation: raise, Address: address})
	}
	return parts
}
