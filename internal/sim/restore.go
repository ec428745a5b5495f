package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

var errNullEntry = errors.New("a list has a null entry")

// restore checks a decoded file for what the actions take for granted, and builds the indexes.
func (f *stateFile) restore() error {
	cl := f.Cloud
	if cl == nil {
		return errors.New("it has no account")
	}
	cl.Sick, cl.Regions = orEmpty(cl.Sick), orEmpty(cl.Regions)
	if hasNull(cl.Regions) || slices.Contains(f.Balancers, nil) {
		return errNullEntry
	}
	for id, r := range cl.Regions {
		if hasNull(r.Certificates) || hasNull(r.ACLs) || hasNull(r.TLSPolicies) || slices.Contains(r.Receipts, nil) {
			return errNullEntry
		}
		r.open(id)
	}
	for _, lb := range f.Balancers {
		r := cl.region(lb.Region)
		if err := r.checkRestored(lb); err != nil {
			return fmt.Errorf("load balancer %q: %w", lb.ID, err)
		}
		r.add(lb)
		r.reindex(lb)
	}
	return nil
}

func hasNull[T any](m map[string]*T) bool {
	return slices.Contains(slices.Collect(maps.Values(m)), nil)
}

func (r *region) checkRestored(lb *balancer) error {
	if lb.ID == "" || r.byID[lb.ID] != nil || regionNames[lb.Region] == "" {
		return errors.New("it needs an ID of its own and a known region")
	}
	if slices.Contains(lb.Servers, nil) || slices.Contains(lb.Groups, nil) || slices.Contains(lb.Listeners, nil) ||
		slices.ContainsFunc(lb.Groups, func(g *group) bool { return slices.Contains(g.Members, nil) }) {
		return errNullEntry
	}
	for _, l := range lb.Listeners {
		if l.Settings == nil || slices.Contains(l.Rules, nil) || slices.Contains(l.Extensions, nil) {
			return errNullEntry
		}
		if l.redirects() && (l.Protocol != protoHTTP || lb.redirectTarget(l) == nil) {
			return fmt.Errorf("listener %s redirects to no HTTPS listener", l.key())
		}
		groups := []string{l.groupID()}
		for _, ru := range l.Rules {
			groups = append(groups, ru.Group)
		}
		for _, id := range groups {
			if id != "" && lb.group(id) == nil {
				return fmt.Errorf("the group %q is missing", id)
			}
		}
	}
	for _, id := range lb.references().shared {
		if r.Certificates[id] == nil && r.ACLs[id] == nil && r.TLSPolicies[id] == nil {
			return fmt.Errorf("%q, which it uses, is missing", id)
		}
	}
	return nil
}
