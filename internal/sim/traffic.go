package sim

import (
	"maps"
	"net/netip"
	"slices"
)

// Request is what a client sends to a load balancer.
type Request struct {
	LoadBalancerID string
	Protocol       string // tcp, udp, http or https
	Port           int
	// Host and Path count at layer 7. Without a host, no certificate is checked for its names.
	Host, Path string
	// Client is where it comes from. The zero value is a stranger, whom only a /0 block holds.
	Client netip.Addr
}

// Outcome is the kind of answer that a request gets.
type Outcome string

// The outcomes, of which the first that applies is given.
const (
	Refused        Outcome = "refused"        // no listener runs there
	Denied         Outcome = "denied"         // by an ACL or the older whitelist
	BadCertificate Outcome = "badCertificate" // not valid now, or not for the host
	Redirect       Outcome = "redirect"
	NotFound       Outcome = "notFound"  // the host has rules, and none fits the path
	NoBackend      Outcome = "noBackend" // each member has weight 0 or is marked abnormal
	Served         Outcome = "served"
)

// Answer is what a request gets. Under BadCertificate it also says where a client that went on would be sent.
type Answer struct {
	Outcome Outcome `json:"outcome"`
	// PastCertificate is the outcome for a client that does not check certificates.
	PastCertificate Outcome `json:"pastCertificate"`
	CertificateID   string  `json:"certificateId,omitempty"`
	RedirectPort    int     `json:"redirectPort,omitempty"`
	RuleID          string  `json:"ruleId,omitempty"`
	RuleName        string  `json:"ruleName,omitempty"`
	GroupID         string  `json:"groupId,omitempty"` // "" for the default backends
	GroupName       string  `json:"groupName,omitempty"`
	// Members is the whole pool. The answers of one batch may share it.
	Members []Member `json:"members,omitempty"`
	// Failing is the share of such requests that fail: under Served, that of the members which are down
	// and not yet marked. It is 0 under Redirect, and 1 under the other outcomes.
	Failing float64 `json:"failing"`
}

// Member is one backend of an [Answer].
type Member struct {
	ID     string  `json:"id"`
	Port   int     `json:"port"`
	Weight int     `json:"weight"`
	Share  float64 `json:"share"`  // of the requests, from 0 to 1
	Health string  `json:"health"` // the check's verdict: normal, abnormal or unavailable
	Down   bool    `json:"down"`   // the truth
}

// Request says what a request gets at this moment.
func (s *Server) Request(region string, r Request) Answer {
	return s.Requests(region, []Request{r})[0]
}

// Requests answers many requests at one moment, and much faster than one by one.
func (s *Server) Requests(region string, requests []Request) []Answer {
	answers := slices.Repeat([]Answer{failed(Refused)}, len(requests))
	_ = s.inspect(region, func(v view) { // An unusable state file serves nothing.
		j := judge{view: v, doors: map[*listener]door{}, answers: map[routeKey]Answer{}}
		for i, r := range requests {
			answers[i] = j.answer(r)
		}
	})
	return answers
}

func failed(o Outcome) Answer { return Answer{Outcome: o, PastCertificate: o, Failing: 1} }

// judge answers the requests of one batch, and works out each listener and route only once.
type judge struct {
	view
	doors   map[*listener]door
	answers map[routeKey]Answer
}

type routeKey struct {
	listener *listener
	rule     *rule // nil for the listener's own pool
}

func (j judge) answer(r Request) Answer {
	lb := j.byID[r.LoadBalancerID]
	if lb == nil {
		return failed(Refused)
	}
	l := lb.listener(r.Protocol, r.Port)
	if l == nil || !j.accepts(lb, l) {
		return failed(Refused)
	}
	if _, known := j.doors[l]; !known {
		j.doors[l] = j.doorOf(l)
	}
	if !j.doors[l].admits(r.Client.Unmap()) {
		return failed(Denied)
	}
	if l.redirects() {
		return Answer{Outcome: Redirect, PastCertificate: Redirect, RedirectPort: atoi(l.Settings["ForwardPort"])}
	}
	host := hostName(r.Host)
	a := j.forward(lb, l, host, r.Path)
	if l.Protocol == protoHTTPS {
		a.CertificateID = l.certificateFor(host)
		if !j.certificate(serverCert, a.CertificateID).trusted(host, j.now) {
			a.Outcome, a.Failing = BadCertificate, 1
		}
	}
	return a
}

// accepts reports whether a listener takes connections.
func (v view) accepts(lb *balancer, l *listener) bool {
	status := l.status(v.now)
	return lb.Status == statusActive && (status == "running" || status == "configuring")
}

func (j judge) forward(lb *balancer, l *listener, host, path string) Answer {
	r, found := l.ruleFor(host, path)
	if !found {
		return failed(NotFound)
	}
	key := routeKey{l, r}
	a, known := j.answers[key]
	if !known {
		a = j.spread(l, lb.pool(l, r))
		if g := lb.group(a.GroupID); g != nil {
			a.GroupName = g.Name
		}
		if r != nil {
			a.RuleID, a.RuleName = r.ID, r.Name
		}
		j.answers[key] = a
	}
	return a
}

// spread gives each member of a pool its share.
func (v view) spread(l *listener, p pool) Answer {
	check := v.checker(l, p)
	takes := func(m *member) bool { return m.Weight > 0 && check.verdict(m) != abnormal }
	masterServes := slices.ContainsFunc(p.members, func(m *member) bool { return m.Role == master && takes(m) })
	members := make([]Member, len(p.members))
	var total, failing float64
	for i, m := range p.members {
		b := Member{ID: m.ID, Port: l.portOf(m), Weight: m.Weight, Health: check.verdict(m), Down: v.cloud.down(m.ID, v.now)}
		switch {
		case m.Weight == 0, b.Health == abnormal, m.Role == standby && masterServes:
		case p.scheduler == "wrr", p.scheduler == "wlc":
			b.Share = float64(m.Weight)
		default:
			b.Share = 1
		}
		total += b.Share
		if b.Down {
			failing += b.Share
		}
		members[i] = b
	}
	a := failed(NoBackend)
	if total > 0 {
		a = Answer{Outcome: Served, PastCertificate: Served, Failing: failing / total}
		for i := range members {
			members[i].Share /= total
		}
	}
	a.GroupID, a.Members = p.groupID, members
	return a
}

// Listener is one as it is now, whatever reads show.
type Listener struct {
	LoadBalancer   string            `json:"loadBalancer"` // its name in the console
	LoadBalancerID string            `json:"loadBalancerId"`
	Protocol       string            `json:"protocol"`
	Port           int               `json:"port"`
	Status         string            `json:"status"`
	GroupID        string            `json:"groupId,omitempty"`
	Tags           map[string]string `json:"tags,omitempty"`
	// Closed reports that its ACLs or whitelist keep every client out, whether it runs or not.
	Closed bool `json:"closed"`
	// AdmitsClients reports that it runs and is not closed.
	AdmitsClients bool `json:"admitsClients"`
}

// Listeners returns those of a region.
func (s *Server) Listeners(region string) []Listener {
	listeners := []Listener{}
	_ = s.inspect(region, func(v view) { // An unusable state file has none.
		for _, lb := range v.balancers {
			for _, l := range lb.Listeners {
				closed := v.doorOf(l).closed()
				listeners = append(listeners, Listener{
					LoadBalancer: lb.Name, LoadBalancerID: lb.ID, Protocol: l.Protocol, Port: l.Port, Status: l.status(v.now),
					GroupID: l.groupID(), Tags: maps.Clone(l.Tags), Closed: closed, AdmitsClients: !closed && v.accepts(lb, l),
				})
			}
		}
	})
	return listeners
}
