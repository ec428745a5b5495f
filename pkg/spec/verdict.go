package spec

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

// run checks a test. Only what the files alone decide is an error, since invalid files halt a daemon.
func (t declaredTest) run(view traffic.View) {
	if !t.at.spend(t.cost(view)) {
		return
	}
	request := traffic.Request{Listener: t.Listener, Host: t.Host, Path: t.Path, Client: t.From}
	timeless := view.Resolve(request)
	view.Now = t.at.file.loader.opts.Now
	today := view.Resolve(request)

	switch doubt := t.doubt(view, timeless); {
	case doubt != "":
		t.at.warnf("the test of %s, which expects %s, cannot be decided from the files: %s", t.request(), t.expectation(), doubt)
	case t.passes(today) != t.passes(timeless):
		t.at.warnf("the test of %s depends on the date: it expects %s, and today gets %s", t.request(), t.expectation(), t.explain(today))
	case !t.passes(timeless):
		t.at.errorf("the test of %s fails: it expects %s, but gets %s", t.request(), t.expectation(), t.explain(timeless))
	}
}

// cost is about how many objects following the request looks at.
func (t declaredTest) cost(view traffic.View) int {
	lb := view.LoadBalancer
	n := len(lb.Listeners) + len(lb.ServerGroups) + len(lb.MasterSlaveGroups) + len(lb.Ignore)
	if l := lb.Listener(t.Listener); l != nil {
		n += len(l.Rules) + len(l.SNI)
		n += len(lb.Backends(traffic.Route(lb, traffic.Class{Listener: t.Listener, Host: t.Host, Path: t.Path}).Route.Pool))
		if t.From.IsValid() {
			for _, name := range l.ACL.Lists() {
				n += len(view.ACLs[name])
			}
			if l.Whitelist != nil {
				n += len(l.Whitelist.Entries)
			}
		}
	}
	return n / 4
}

func (t declaredTest) passes(got traffic.Result) bool {
	return got.Outcome == traffic.Outcome(t.Outcome) && t.reachesGroup(got)
}

func (t declaredTest) reachesGroup(got traffic.Result) bool {
	return t.ServerGroup == "" || t.ServerGroup == got.Destination.Route.Pool.Name
}

// doubt says what in the cloud could turn the verdict round, or returns "".
// A test that passes is not doubted for a certificate, or for what ignore leaves to others.
func (t declaredTest) doubt(view traffic.View, got traffic.Result) string {
	lb, l := view.LoadBalancer, view.LoadBalancer.Listener(t.Listener)
	address := model.Listeners.Address(t.Listener.String())
	if l == nil {
		return reason(lb.Ignore.Match(address), "ignore covers %s", address)
	}
	fails := !t.passes(got)
	about := func(outcomes ...traffic.Outcome) bool {
		return slices.Contains(outcomes, got.Outcome) || slices.Contains(outcomes, traffic.Outcome(t.Outcome))
	}
	ignores := func(keys ...string) bool { return fails && ignoresSetting(lb, address, keys...) }
	unknownACL := t.From.IsValid() && view.Access(l).Unknown

	// The cases are in the order in which a request meets them.
	switch {
	case about(traffic.Refused):
		return reason(ignores("state") || fails && lb.Ignore.Setting("", "state"), "ignore covers the state")
	case about(traffic.Denied):
		return cmp.Or(reason(unknownACL, borrowedACL),
			reason(ignores("acl.allow", "acl.deny"), "ignore covers the ACLs of %s", address))
	case about(traffic.BadCertificate) && l.Protocol == model.HTTPS:
		unknown := len(traffic.Names(view.Certificates[got.Certificate])) == 0
		return cmp.Or(reason(unknown, "only the cloud knows certificate %s", got.Certificate),
			reason(ignores("certificate") || fails && ignoresSome(lb, t.Listener, model.SNIs), "ignore covers certificates of %s", address))
	case ignores("serverGroup", "masterSlaveGroup", "redirectTo") || fails && l.Protocol.L7() && ignoresSome(lb, t.Listener, model.Rules):
		return fmt.Sprintf("ignore covers routes of %s", address)
	}
	return cmp.Or(t.doubtMembers(lb, got), reason(unknownACL && !fails, borrowedACL))
}

const borrowedACL = "only the cloud knows the entries of a borrowed ACL"

// doubtMembers is for a request that reaches the right pool, in which the files may not list every member.
func (t declaredTest) doubtMembers(lb *model.LoadBalancer, got traffic.Result) string {
	pool := got.Destination.Route.Pool
	expected := traffic.Outcome(t.Outcome)
	if pool.Kind == "" || !t.reachesGroup(got) || expected != traffic.Served && expected != traffic.NoBackend {
		return ""
	}
	listed, members := lb.Managed, string(model.Servers)
	if pool != model.DefaultPool {
		listed, members = true, string(pool.Kind.Address(pool.Name).List(model.Servers))
	}
	if group := model.Find(lb.ServerGroups, pool.Name); group != nil && pool.Kind == model.ServerGroups {
		listed = group.Managed && group.Discover == nil
	}
	unlisted := !listed && got.Outcome == traffic.NoBackend
	ignored := !t.passes(got) && len(patternsBelow(lb, members)) > 0
	return reason(unlisted || ignored, "only the cloud knows the members of %s", model.DescribePool(pool))
}

func reason(holds bool, format string, args ...any) string {
	if !holds {
		return ""
	}
	return fmt.Sprintf(format, args...)
}

func (t declaredTest) request() string {
	if t.From.IsValid() {
		return t.URL + " from " + t.From.String()
	}
	return t.URL
}

func (t declaredTest) expectation() string {
	switch {
	case t.ServerGroup == "":
		return t.Outcome
	case traffic.Outcome(t.Outcome) == traffic.Served:
		return "group " + t.ServerGroup
	}
	return t.Outcome + " in group " + t.ServerGroup
}

// explain puts into words what a request gets, and why.
func (t declaredTest) explain(got traffic.Result) string {
	route := got.Destination.Route
	switch got.Outcome {
	case traffic.Served:
		return fmt.Sprintf("served by %s, through %s", model.DescribePool(route.Pool), routeAddress(route))
	case traffic.Redirect:
		return fmt.Sprintf("redirect, to port %d", got.Destination.RedirectTo)
	case traffic.NotFound:
		return "notFound (404), since none of its domain's rules takes that path"
	case traffic.NoBackend:
		return fmt.Sprintf("noBackend, since no member of %s has a weight", model.DescribePool(route.Pool))
	case traffic.Denied:
		return fmt.Sprintf("denied, by the ACLs or whitelist of %s", t.Listener)
	case traffic.BadCertificate:
		return fmt.Sprintf("badCertificate, since certificate %s is %s", got.Certificate, got.Flaw)
	default:
		return fmt.Sprintf("refused, since no listener %s is running", t.Listener)
	}
}
