package op

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// Probe has the service check some backends before any request reaches them. It
// makes a listener that admits no client, waits for its verdict, and removes it.
type Probe struct {
	// Route is the one whose question it asks.
	Route model.Route
	// Newcomers, if any, are checked in a temporary group, in place of the route's pool. So are both
	// of a master/slave group, whose standby the service would not check.
	Newcomers []model.Server
	// Listener is the probe's own, without its allow list.
	Listener *model.Listener
	// Beside are the other questions of the same switch. Their listeners stand behind the
	// same allow list at the same time, so that one reading has the verdict on all.
	Beside []Probe
	Wait   AwaitHealth
	// After is the watch whose drain it follows, if no check tells what it asks. Its failure takes that watch's way back.
	After *Watch
	// OnWayBack says that it is about the backends from before a switch.
	OnWayBack bool

	Owner, LoadBalancerID, IPVersion string
}

// ProbeProtocol returns the protocol of the probe for a route. HTTP has the check of HTTPS, and needs no certificate.
// A route with no check is asked only whether its backends take connections.
func ProbeProtocol(route model.Route) model.Protocol {
	switch p := route.Listener.Protocol; {
	case !p.L7():
		return p
	case !route.Check.Enabled:
		return model.TCP
	}
	return model.HTTP
}

// All returns the probe and those beside it.
func (o Probe) All() []Probe { return append([]Probe{o}, o.Beside...) }

// ID is equal for probes that ask the same questions, so that one serves for all.
func (o Probe) ID() ID {
	l := o.Listener
	question := fmt.Sprintf("%s %s %d %+v", poolID(o.Route.Pool), l.Protocol, l.BackendPort, l.HealthCheck)
	if o.Wait.Question == PassesListenersCheck {
		question += " " + string(PassesListenersCheck) // It is content with less than the others.
	}
	others := list.Map(o.Beside, func(p Probe) string { return string(p.ID()) })
	return identify("probe", question, append(others, list.Map(o.Newcomers, model.Server.Key)...)...)
}

func (o Probe) Summary() string {
	if o.Wait.Question == NewcomersPass {
		return o.Wait.Summary()
	}
	pools := list.Set(list.Map(o.All(), func(p Probe) string { return model.DescribePool(p.Route.Pool) }))
	if o.Wait.Question == PassesListenersCheck {
		return "wait for " + text.Some(pools) + " to pass the check of " + o.Route.Listener.Key().String() + ", which a new rule has at first"
	}
	return "wait for " + text.Some(pools) + " to pass the probe"
}

// Verdict returns the probe's wait.
func (o Probe) Verdict(address model.Address) Part {
	return Part{Operation: o.Wait, Address: address, Label: o.Summary()}
}

// AsProbed returns members as a probe's group has them for a route. Default backends get the listener's port.
func AsProbed(route model.Route, members ...model.Server) []model.Server {
	return list.Map(members, func(s model.Server) model.Server {
		s.Port = cmp.Or(s.Port, route.Listener.BackendPort)
		return s
	})
}

// ForAnyOf narrows a probe of newcomers to some of them, and has it end as soon as one is healthy.
func (o Probe) ForAnyOf(members []model.Server) Probe {
	o.Newcomers = AsProbed(o.Route, members...)
	gate := o.Wait.Gates[0]
	gate.Servers, gate.Need = o.Newcomers, 1
	o.Wait.Gates = []Gate{gate}
	return o
}

// Passed returns those of some members that a reading shows as healthy under a probe of newcomers.
func (o Probe) Passed(members []model.Server, health model.Health) []model.Server {
	return list.Filter(members, func(s model.Server) bool {
		return health.Of(AsProbed(o.Route, s)[0], o.Wait.Gates[0].Probes...) == model.Normal
	})
}

// Piece is a write that sets a probe up, with the one that takes it down again, if it needs one.
type Piece struct{ Make, Remove Part }

// Pieces returns the parts of a probe in the order in which they are made.
// The mark tells this probe from those of other runs.
func (o Probe) Pieces(address model.Address, mark string) []Piece {
	name := model.TagProbe + "@" + mark
	acl := &model.ACL{IPVersion: o.IPVersion}
	acl.Name, acl.DisplayName = model.TagProbe, model.ProbeACLName(o.LoadBalancerID, mark)
	loopback := model.ACLEntry{CIDR: "127.0.0.1/32"}
	if o.IPVersion == "ipv6" {
		loopback.CIDR = "::1/128"
	}
	onACL := func(w Write, summary string) Part {
		return Part{Operation: w, Address: address, Object: model.ACLs.Address(name), Label: summary}
	}
	inside := func(w Write, summary string) Part { return Part{Operation: w, Address: address, Label: summary} }
	pieces := []Piece{
		{onACL(CreateACL{Owner: o.Owner, Settings: acl}, "create a probe's allow list"), onACL(Delete{Kind: model.ACLs}, "delete the probe's allow list")},
		{Make: onACL(AddEntries{Entries: []model.ACLEntry{loopback}}, "close it to all but "+loopback.CIDR)},
	}
	tags := model.TagList{{Key: model.TagProbe, Value: mark}}
	group := CreateGroup{Name: model.TagProbe + "-" + mark, DisplayName: model.TagProbe, Marks: tags}
	if o.Newcomers != nil {
		pieces = append(pieces, Piece{inside(group, "create the probe's group"), inside(DeleteGroup{Pool: group.Pool()}, "delete the probe's group")})
		for batch := range slices.Chunk(o.Newcomers, model.ServersPerCall) {
			pieces = append(pieces, Piece{Make: inside(AddMembers{Pool: group.Pool(), Servers: batch}, "add "+ServerKeys(batch)+" to the probe's group")})
		}
	}
	var starts []Piece
	for _, probe := range o.All() {
		l := *probe.Listener
		if l.ACL.Allow, l.Tags = []string{name}, tags; probe.Newcomers != nil {
			l.ServerGroup = group.Name
		}
		key := l.Key()
		create, remove := CreateProbe{CreateListener{Listener: &l}}, DeleteListener{key}
		pieces = append(pieces, Piece{inside(create, "create the probe "+key.String()), inside(remove, "delete the probe "+key.String())})
		starts = append(starts, Piece{Make: inside(SetListenerState{Listener: key, State: model.Running}, "start the probe "+key.String())})
	}
	return append(pieces, starts...)
}

// Removals returns the writes that take some pieces down, in order.
func Removals(pieces []Piece) []Part {
	var parts []Part
	for _, piece := range slices.Backward(pieces) {
		if piece.Remove.Operation != nil {
			parts = append(parts, piece.Remove)
		}
	}
	return parts
}

func (o Probe) parts(address model.Address) []Part {
	pieces := o.Pieces(address, "RANDOM")
	parts := list.Map(pieces, func(p Piece) Part { return p.Make })
	return slices.Concat(parts, []Part{o.Verdict(address)}, Removals(pieces))
}

// CreateProbe makes a listener that has its tags from its first moment.
type CreateProbe struct{ CreateListener }
