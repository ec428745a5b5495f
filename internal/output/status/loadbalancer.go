package status

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
)

// groupName returns what follows loadBalancers/NAME/KIND/ in an address.
func groupName(a model.Address) string {
	parts := strings.SplitN(string(a), "/", 4)
	return parts[len(parts)-1]
}

// describe fills in what a live load balancer says. names has the names of groups by ID.
func (entry *LoadBalancer) describe(ctx context.Context, reader clb.Reader, lb *model.LoadBalancer, names map[string]string) (err error) {
	entry.ID, entry.IP, entry.State = lb.ID, lb.IP, lb.State
	entry.Paused, entry.Owned = lb.Tags.Has(model.TagPaused), lb.Owner == entry.Owner
	if lb.ReadError != nil {
		return lb.ReadError
	}
	if len(lb.Listeners) > 0 {
		if lb.Health, err = reader.Health(ctx, lb.ID); err != nil {
			entry.Problem = "its health could not be read: " + err.Error()
		}
	}
	pools := map[string]pool{"": {servers: lb.Servers}}
	add := func(id model.Identity, servers ...model.Server) Group {
		pools[id.ID] = pool{cmp.Or(names[id.ID], id.Name, id.DisplayName, id.ID), servers}
		return Group{pools[id.ID].name, id.ID}
	}
	for _, g := range lb.ServerGroups {
		entry.ServerGroups = append(entry.ServerGroups, add(g.Identity, g.Servers...))
		for _, d := range mark.ReadDrains(g.Tags) {
			entry.Drained = append(entry.Drained, NewDrained(d, pools[g.ID].name))
		}
	}
	for _, d := range mark.DrainsIn(lb, model.DefaultPool) {
		entry.Drained = append(entry.Drained, NewDrained(d, ""))
	}
	for _, g := range lb.MasterSlaveGroups {
		entry.MasterSlaveGroups = append(entry.MasterSlaveGroups, add(g.Identity, g.Master, g.Slave))
	}
	byName := func(a, b Group) int { return cmp.Compare(a.Name, b.Name) }
	slices.SortStableFunc(entry.ServerGroups, byName)
	slices.SortStableFunc(entry.MasterSlaveGroups, byName)
	for _, l := range lb.Listeners {
		entry.Listeners = append(entry.Listeners, Listener{l.Protocol, l.Port, l.State, l.RedirectTo, backends(lb, l, pools)})
	}
	return err
}

type pool struct {
	name    string
	servers []model.Server
}

var verdicts = map[model.HealthStatus]Health{model.Normal: Healthy, model.Abnormal: Unhealthy, model.Unavailable: Unknown}

// backends lists each pool of a listener once, however many routes lead to it.
func backends(lb *model.LoadBalancer, l *model.Listener, pools map[string]pool) []Backend {
	var order []string
	probes := map[string][]model.Probe{}
	for _, route := range l.Routes() {
		id := route.Pool.Name
		if !slices.Contains(order, id) {
			order = append(order, id)
		}
		if route.Check.Enabled && lb.Runs(l) {
			probes[id] = []model.Probe{route.Probe()}
		}
	}
	all := []Backend{}
	for _, id := range order {
		for _, s := range pools[id].servers {
			b := Backend{ID: s.ID, Port: cmp.Or(s.Port, l.BackendPort), Weight: s.Weight, Group: pools[id].name, Health: verdicts[lb.Health.Of(s, probes[id]...)]}
			if s.Type == "eni" {
				b.IP = s.IP
			}
			if s.ID != "" { // A master/slave group that has lost a server has an empty place.
				all = append(all, b)
			}
		}
	}
	return all
}
