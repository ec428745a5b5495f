package property

import (
	"cmp"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"go4.org/netipx"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// port is a listener, by a name that outlasts the renaming of its load balancer.
type port struct {
	slot string
	key  model.ListenerKey
}

func (p port) String() string { return p.slot + "/" + p.key.String() }

// target is what a request asks for.
type target struct{ host, path string }

// sample is the requests to one port: each of its targets from each of its clients.
type sample struct {
	port
	targets []target
	clients []netip.Addr
}

// strangers are in no list but a wide one.
var strangers = []string{"8.8.8.8/32", "200.1.1.1/32", "10.200.0.1/32", "2400:cb00::1/128"}

// drawRequests takes requests from the domains, paths, names and networks of some topologies, and from between them.
func drawRequests(topologies ...*model.Topology) []sample {
	domains, paths, ipv6 := map[port][]string{}, map[port][]string{}, map[port]bool{}
	// A way back may give a listener the rules of the one that it has replaced.
	anyProtocol := func(at port) port { return port{at.slot, model.ListenerKey{Port: at.key.Port}} }
	networks := slices.Clone(strangers)
	cidr := func(e model.ACLEntry) string { return e.CIDR }
	for _, t := range topologies {
		for _, acl := range t.ACLs {
			networks = append(networks, list.Map(acl.Entries, cidr)...)
		}
		for _, lb := range t.LoadBalancers {
			for _, l := range lb.Listeners {
				at := port{lb.Name[:1], l.Key()}
				ipv6[at] = lb.IPVersion == "ipv6"
				shared := anyProtocol(at)
				domains[shared] = append(domains[shared], domainsOf(l)...)
				paths[shared] = append(paths[shared], list.Map(l.Rules, func(r *model.Rule) string { return r.Path })...)
				networks = append(networks, list.Map(cmp.Or(l.Whitelist, &model.Whitelist{}).Entries, cidr)...)
			}
		}
	}
	clients := list.Map(list.Set(networks), clientIn)
	for _, wide := range list.Map(list.Set(networks), netip.MustParsePrefix) {
		if wide.Addr().Is4() && wide.Bits() >= 23 && wide.Bits() <= 25 { // These are the sizes that lie within each other.
			clients = append(clients, netipx.PrefixLastIP(wide))
		}
	}
	var samples []sample
	for _, at := range slices.SortedFunc(maps.Keys(ipv6), func(a, b port) int { return cmp.Compare(a.String(), b.String()) }) {
		ofVersion := func(client netip.Addr) bool { return client.Is6() == ipv6[at] }
		targets := targetsOf(at.key.Protocol, domains[anyProtocol(at)], paths[anyProtocol(at)])
		samples = append(samples, sample{at, targets, list.Filter(clients, ofVersion)})
	}
	return samples
}

func domainsOf(l *model.Listener) []string {
	ofRules := list.Map(l.Rules, func(r *model.Rule) string { return r.Domain })
	all := append(ofRules, list.Map(l.SNI, func(entry *model.SNI) string { return entry.Domain })...)
	return list.Filter(all, func(domain string) bool { return domain != "" })
}

func clientIn(network string) netip.Addr {
	prefix := netip.MustParsePrefix(network)
	client := prefix.Addr()
	for i := 0; i < 5 && !prefix.IsSingleIP(); i++ {
		client = client.Next()
	}
	return client
}

func targetsOf(protocol model.Protocol, domains, prefixes []string) (targets []target) {
	if !protocol.L7() {
		return []target{{}}
	}
	if protocol == model.HTTPS {
		domains = append(domains, certifiedNames...)
	}
	hosts, paths := []string{"elsewhere.test"}, []string{"/"}
	for _, domain := range domains {
		if parent, wild := strings.CutPrefix(domain, "*."); wild {
			hosts = append(hosts, parent, "x."+parent, "deep.x."+parent)
		} else {
			hosts = append(hosts, domain)
		}
	}
	for _, prefix := range list.Filter(prefixes, func(p string) bool { return p != "" }) {
		paths = append(paths, prefix+"x", prefix[:len(prefix)-1])
	}
	for _, host := range list.Set(hosts) {
		for _, path := range list.Set(paths) {
			targets = append(targets, target{host, path})
		}
	}
	return targets
}

// view is what the simulator says of the requests to one port.
type view struct {
	balancerID string
	// doors has what each client meets: refused, denied or, if it gets in, nothing.
	doors []sim.Outcome
	// answers has what each target gets, for a client that gets in if there is one.
	answers []sim.Answer
}

// sight has a view for each sample, all of one moment.
type sight []view

func (w *world) see() sight {
	ids := map[string]string{}
	for _, l := range w.Listeners(simtest.Region) {
		if _, probe := l.Tags[model.TagProbe]; (probe || l.Port >= firstProbePort) && l.AdmitsClients {
			w.complain("a probe admits clients: %+v", l)
		}
		if slot := l.LoadBalancer[:1]; ids[slot] == "" && !slices.Contains(w.others, l.LoadBalancerID) {
			ids[slot] = l.LoadBalancerID
		}
	}
	return list.Map(w.samples, func(s sample) view { return w.ask(s, ids[s.slot]) })
}

const firstProbePort = 61000

func (w *world) ask(s sample, id string) view {
	v := view{balancerID: id}
	request := sim.Request{LoadBalancerID: id, Protocol: string(s.key.Protocol), Port: s.key.Port}
	batch := w.batch[:0]
	for _, request.Client = range s.clients {
		batch = append(batch, request)
	}
	for i, answer := range w.Requests(simtest.Region, batch) {
		if answer.Outcome != sim.Refused && answer.Outcome != sim.Denied {
			answer.Outcome, request.Client = "", s.clients[i]
		}
		v.doors = append(v.doors, answer.Outcome)
	}
	batch = batch[:0]
	for _, t := range s.targets {
		request.Host, request.Path = t.host, t.path
		batch = append(batch, request)
	}
	v.answers, w.batch = w.Requests(simtest.Region, batch), batch
	return v
}

func (v view) serves() bool { return slices.ContainsFunc(v.answers, routed) }

func hasWeight(m sim.Member) bool { return m.Weight > 0 }

// routed reports whether an answer leads to backends with a weight, whatever their health and the certificate.
func routed(a sim.Answer) bool { return slices.ContainsFunc(a.Members, hasWeight) }

// reachesLive reports whether some of such requests get to a backend that is truly up.
func reachesLive(a sim.Answer) bool {
	return slices.ContainsFunc(a.Members, func(m sim.Member) bool { return m.Share > 0 && !m.Down })
}

const defaultBackends = "default backends"

// destination says where routing sends a request, in a plan's words but for the slots of groups.
func destination(a sim.Answer) string {
	switch {
	case !routed(a):
		return string(a.PastCertificate)
	case a.GroupID == "":
		return defaultBackends
	}
	return slotOf(a.GroupName)
}

var groupSlots = regexp.MustCompile(`web|api|img|big|db|spare`)

func slotOf(name string) string { return cmp.Or(groupSlots.FindString(name), name) }

// works reports whether a target is routed to backends, at once or after its redirect.
func (w *world) works(seen sight, i, j int) bool {
	a := seen[i].answers[j]
	if a.Outcome != sim.Redirect {
		return routed(a)
	}
	to := port{w.samples[i].slot, model.ListenerKey{Protocol: model.HTTPS, Port: a.RedirectPort}}
	k := slices.IndexFunc(w.samples, func(s sample) bool { return s.port == to })
	return k >= 0 && seen[k].serves()
}
