// Package traffic says what becomes of a request on a load balancer, and which
// requests two states of one treat differently. It is pure.
//
// Three things decide a request, and none depends on another: access goes by the
// client's address, the certificate by the host, and routing by host and path.
// Each has finitely many classes of requests, so states are compared exactly.
package traffic

import (
	"net/netip"
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

// Outcome is what a request gets.
type Outcome string

// The outcomes.
const (
	Served   Outcome = "served"
	Redirect Outcome = "redirect"
	// NotFound is the 404 for a path that none of its domain's rules fits.
	NotFound Outcome = "notFound"
	// NoBackend is for a pool in which no member has a weight.
	NoBackend Outcome = "noBackend"
	Denied    Outcome = "denied"
	// Refused is for a port without a running listener.
	Refused        Outcome = "refused"
	BadCertificate Outcome = "badCertificate"
)

// Request is one request or connection.
type Request struct {
	Listener model.ListenerKey
	// Host and Path matter for HTTP and HTTPS. The empty host is one that no rule, SNI entry or certificate names.
	Host, Path string
	// Client is where it comes from. Without one, access control is not looked at.
	Client netip.Addr
}

// Shared is what listeners refer to, by the names that they use. What is not in a map is unknown.
type Shared struct {
	Certificates map[string]*model.Certificate
	ACLs         map[string][]model.ACLEntry
	// Now tells which certificates are valid. The zero time takes all to be.
	Now time.Time
}

// View is a load balancer, with names for references, and what it refers to.
type View struct {
	// LoadBalancer is nil for one that does not exist.
	LoadBalancer *model.LoadBalancer
	Shared
}

// Result is the way of one request.
type Result struct {
	// Outcome is that of the first thing to turn it away, or else of its Destination.
	Outcome Outcome
	// Destination is where routing sends it, whatever access control and the certificate say.
	Destination Destination
	// Certificate names the one that an HTTPS request is shown, and Flaw says what is wrong with it.
	Certificate string
	Flaw        Flaw
	// Shares are those of the members of a Destination that is served.
	Shares []Share
	// Uncertain says that an ACL or certificate on the way is unknown, and was taken to let it pass.
	Uncertain bool
}

// Resolve follows a request.
func (v View) Resolve(r Request) Result {
	d := Route(v.LoadBalancer, Class{r.Listener, normalHost(r.Host), r.Path})
	result := Result{Outcome: d.Outcome, Destination: d}
	if d.Outcome == Refused {
		return result
	}
	if d.Outcome == Served {
		result.Shares = Shares(v.LoadBalancer, d.Route)
	}
	l := v.LoadBalancer.Listener(r.Listener)
	if l.Protocol == model.HTTPS {
		shown := v.Shown(l, normalHost(r.Host))
		result.Certificate, result.Flaw, result.Uncertain = shown.Name, shown.Flaw, !knowsNames(shown.Certificate)
		if shown.Flaw != "" {
			result.Outcome = BadCertificate
		}
	}
	if r.Client.IsValid() {
		access := v.Access(l)
		result.Uncertain = result.Uncertain || access.Unknown
		if !access.Admits(r.Client) {
			result.Outcome = Denied
		}
	}
	return result
}
