package clb

import (
	"context"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/mark"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// readInheritedWhitelists reads the older whitelist of each listener that the
// files would have made again, since its successor must get that list. A
// running listener that stays costs no call, unless it may have to make way on a shared port.
func (q *query) readInheritedWhitelists(ctx context.Context) error {
	if q.Observe || q.Destroy {
		return nil
	}
	aclNames := q.aclNames()
	return inParallel(q.found.LoadBalancers, fanOut, func(lb *model.LoadBalancer) error {
		goesBack := slices.ContainsFunc(lb.Listeners, mayBeTakenBack)
		for _, l := range lb.Listeners {
			replaces := func(want *model.LoadBalancer) bool { return succession{want, lb, aclNames}.replaces(l) }
			needed := goesBack || model.MayLackWhitelist(lb, l) || slices.ContainsFunc(q.claimants[lb.ID], replaces)
			needed = needed || sharesWithRules(l, append(slices.Clip(q.claimants[lb.ID]), lb))
			if needed && lb.ReadError == nil && l.Whitelist == nil {
				lb.ReadError = q.readWhitelist(ctx, lb.ID, l)
			}
		}
		return ctx.Err()
	})
}

// sharesWithRules reports whether a listener is UDP, and has rules or SNI entries on its port in some version of its load balancer.
func sharesWithRules(udp *model.Listener, versions []*model.LoadBalancer) bool {
	hasParts := func(l *model.Listener) bool { return l.Port == udp.Port && len(l.Rules)+len(l.SNI) > 0 }
	return udp.Protocol == model.UDP && slices.ContainsFunc(versions, func(lb *model.LoadBalancer) bool { return slices.ContainsFunc(lb.Listeners, hasParts) })
}

// mayBeTakenBack reports whether a listener is a replacement on trial. Its way back makes some listeners again.
func mayBeTakenBack(l *model.Listener) bool {
	trial := mark.ReadTrial(l.Tags)
	return trial != nil && trial.Replaces()
}

// aclNames returns the declared names of the live ACLs, by their IDs.
func (q *query) aclNames() map[string]string {
	declared, names := index(q.want.Owner, q.want.ACLs), map[string]string{}
	for _, acl := range q.found.ACLs {
		if claiming := declared.claims(&acl.Identity); claiming != nil {
			names[acl.ID] = claiming[0].Name
		}
	}
	return names
}

// succession is a declared load balancer, and a live one that it may stand for.
type succession struct {
	want, live *model.LoadBalancer
	aclNames   map[string]string
}

// replaces reports whether a new listener would take the place of a live one.
func (s succession) replaces(live *model.Listener) bool {
	want := s.want.Listener(live.Key())
	if want == nil {
		return slices.ContainsFunc(s.want.Listeners, func(l *model.Listener) bool {
			return l.Port == live.Port && s.live.Listener(l.Key()) == nil
		})
	}
	if live.RedirectTo != 0 {
		target := s.live.Listener(model.ListenerKey{Protocol: model.HTTPS, Port: live.RedirectTo})
		if target != nil && s.replaces(target) {
			return true
		}
	}
	return slices.ContainsFunc(model.ListenerFields.Rows, func(f *model.Field) bool { return s.needsNew(want, live, f) })
}

// needsNew reports whether a setting differs in a way that no update can repair.
func (s succession) needsNew(want, live *model.Listener, f *model.Field) bool {
	table := model.ListenerFields
	fixed := live.RedirectTo != 0 && f.Key != "state" // A redirect takes no update at all.
	if (f.Replaces == nil && !fixed) || !table.Applies(want, f) || !table.Applies(live, f) {
		return false
	}
	from, to := table.Get(live, f), table.Get(want, f)
	switch {
	case f.Keep && to == "", s.want.Ignore.ListenerSetting(live.Key(), f.Key):
		return false
	case f.Key == "backendPort" && want.Grouped():
		return false
	case f.Refers == model.ACLs:
		names := list.Map(model.List(from), func(id string) string { return s.aclNames[id] })
		return !slices.Equal(list.Set(names), model.List(to))
	}
	return from != to && (fixed || f.Replaces(from, to))
}

func (p *reading) readWhitelist(ctx context.Context, loadBalancerID string, l *model.Listener) error {
	action := api.DescribeListenerAccessControlAttribute
	var reply struct{ AccessControlStatus, SourceItems rpc.String }
	if err := p.call(ctx, action, listenerParams(loadBalancerID, l), &reply); err != nil {
		return err
	}
	if reply.AccessControlStatus == "" {
		return lacks(action, "AccessControlStatus")
	}
	l.Whitelist = &model.Whitelist{Enabled: reply.AccessControlStatus == "open_white_list"}
	for item := range strings.SplitSeq(string(reply.SourceItems), ",") {
		if item = strings.TrimSpace(item); item != "" {
			l.Whitelist.Entries = append(l.Whitelist.Entries, network(item, ""))
		}
	}
	sortEntries(l.Whitelist.Entries)
	return nil
}
