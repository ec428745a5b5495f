package spec

import (
	"cmp"
	"maps"
	"net/netip"
	"regexp"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

var (
	urlRow       = &model.Field{Key: "url", Max: 2000, Required: true, Doc: "The request, such as https://shop.example/cart or tcp://:5432."}
	fromRow      = &model.Field{Key: "from", Type: model.IP, Doc: "The client's address. Without one, ACLs are not looked at."}
	testGroupRow = &model.Field{Key: "serverGroup", Max: 80, Doc: "The group, of either kind, that must get it."}
	outcomeRow   = &model.Field{Key: "outcome", Type: model.Word, Default: string(traffic.Served), Doc: "What it must get.", Words: []string{
		string(traffic.Served), string(traffic.Redirect), string(traffic.NotFound), string(traffic.NoBackend),
		string(traffic.Denied), string(traffic.Refused), string(traffic.BadCertificate),
	}}

	testLayout = newLayout("test", "", []*model.Field{urlRow, fromRow, testGroupRow, outcomeRow})
)

// declaredTest is a test with its place in the files.
type declaredTest struct {
	model.Test
	at place
}

func (b *balancer) readTests(o *object) {
	for inner := range o.each("tests") {
		test := b.readTest(inner)
		b.tests = append(b.tests, declaredTest{test, inner.place})
		b.lb.Tests = append(b.lb.Tests, test)
	}
	slices.SortFunc(b.lb.Tests, func(a, b model.Test) int {
		return cmp.Or(cmp.Compare(a.URL, b.URL), a.From.Compare(b.From), cmp.Compare(a.Outcome, b.Outcome), cmp.Compare(a.ServerGroup, b.ServerGroup))
	})
}

func (b *balancer) readTest(o *object) model.Test {
	test := model.Test{URL: o.setting(urlRow), ServerGroup: o.setting(testGroupRow), Outcome: o.setting(outcomeRow)}
	if test.URL != "" {
		request, err := traffic.ParseURL(test.URL)
		if hasPassword.MatchString(test.URL) {
			o.fail("url", "url must not have a user or password, which play no part in routing")
		} else if err != nil {
			o.fail("url", "url %v", err)
		}
		test.Listener, test.Host, test.Path = request.Listener, request.Host, request.Path
	}
	if from, given := o.value(fromRow); given {
		test.From = netip.MustParseAddr(from).Unmap()
		if version := ipVersion(test.From.String()); b.ipVersion != "" && version != b.ipVersion {
			o.fail("from", "from is %s, but the load balancer is %s", version, b.ipVersion)
		}
	}
	switch outcome := traffic.Outcome(test.Outcome); {
	case outcome == traffic.Denied && !o.has("from"):
		o.missing("from", " to expect denied, since ACLs go by the client's address")
	case test.ServerGroup != "" && outcome != traffic.Served && outcome != traffic.NoBackend:
		o.fail("serverGroup", "serverGroup does not apply, since a request whose outcome is %s reaches no group", outcome)
	}
	return test
}

var hasPassword = regexp.MustCompile(`^[^/]*//[^/?#]*@`)

// checkRequests runs the tests of every load balancer, and looks for paths that no rule takes.
func (d *draft) checkRequests() {
	shared := traffic.Shared{Certificates: map[string]*model.Certificate{}, ACLs: map[string][]model.ACLEntry{}}
	for _, c := range d.topology.Certificates {
		shared.Certificates[c.Name] = c
	}
	for _, acl := range d.topology.ACLs {
		if !acl.Borrowed {
			shared.ACLs[acl.Name] = acl.Entries
		}
	}
	for _, b := range d.balancers {
		for _, test := range b.tests {
			test.run(traffic.View{LoadBalancer: b.lb, Shared: shared})
		}
		for _, l := range b.lb.Listeners {
			b.warnOfHoles(l)
		}
	}
}

// warnOfHoles reports each domain whose rules all have paths, unless a test expects the 404.
func (b *balancer) warnOfHoles(l *model.Listener) {
	holes := map[string]*model.Rule{}
	for _, rule := range l.Rules {
		if rule.Domain != "" && (rule.Path == "" || holes[rule.Domain] == nil) {
			holes[rule.Domain] = rule
		}
	}
	maps.DeleteFunc(holes, func(_ string, rule *model.Rule) bool { return rule.Path == "" })
	if len(holes) == 0 || ignoresSome(b.lb, l.Key(), model.Rules) {
		return
	}
	for _, domain := range b.expectedHoles(l, holes) {
		delete(holes, domain)
	}
	for _, domain := range slices.Sorted(maps.Keys(holes)) {
		b.rulePlaces[holes[domain]].warnf("every rule for %s has a path, so its other paths get 404; "+
			"add a rule for the domain alone, or a test that expects notFound", domain)
	}
}

// expectedHoles returns the domains in which a test expects a 404. It fills each hole with a rule, and sees which take a test's request.
func (b *balancer) expectedHoles(l *model.Listener, holes map[string]*model.Rule) (domains []string) {
	filled := l.Clone()
	filled.State = model.Running
	for domain := range holes {
		filled.Rules = append(filled.Rules, &model.Rule{Domain: domain})
	}
	lb := &model.LoadBalancer{State: model.Running, Listeners: []*model.Listener{filled}}
	for _, test := range b.tests {
		if traffic.Outcome(test.Outcome) != traffic.NotFound || b.draft.at.file.loader.exhausted {
			continue
		}
		rule := traffic.Route(lb, traffic.Class{Listener: test.Listener, Host: test.Host, Path: test.Path}).Route.Rule
		if rule != nil && rule.Path == "" {
			domains = append(domains, rule.Domain)
		}
	}
	return domains
}
