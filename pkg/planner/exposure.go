package planner

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/diff"
)

func (b *balancerPlan) expose(key model.ListenerKey, summary string) {
	if summary != "" {
		b.Exposure = append(b.Exposure, Exposure{listenerAddress(b.Address, key), summary})
	}
}

// public goes by the service's default: an address is on the internet unless a vSwitch says otherwise.
func public(lb *model.LoadBalancer) bool {
	return lb.AddressType == "internet" || (lb.AddressType == "" && lb.VSwitch == "")
}

func exposeBalancer(b *balancerPlan) {
	var summary string
	switch {
	case b.change.Live == nil && public(b.goal):
		summary = "it gets a public address"
	case b.change.Want != nil && b.start.DeleteProtection && !b.end.DeleteProtection:
		summary = "delete protection is turned off"
	default:
		return
	}
	b.Exposure = slices.Insert(b.Exposure, 0, Exposure{b.Address, summary})
}

func exposeListener(b *balancerPlan, key model.ListenerKey) {
	from, to := b.start.Listener(key), b.end.Listener(key)
	switch {
	case !b.end.Runs(to):
	case !b.start.Runs(from):
		exposeNewPort(b, to)
	case from.RedirectTo != 0 && to.RedirectTo == 0:
		b.expose(key, key.String()+" serves without TLS, where it redirected")
	case key.Protocol == model.HTTPS:
		if from.CACertificate != "" && to.CACertificate == "" {
			b.expose(key, key.String()+" no longer asks for a client certificate")
		}
		if from.TLSPolicy != to.TLSPolicy {
			b.expose(key, weakerTLS(key.String(), b.p.tlsPolicy(from.TLSPolicy, false), b.p.tlsPolicy(to.TLSPolicy, true)))
		}
	}
}

func exposeNewPort(b *balancerPlan, l *model.Listener) {
	key := l.Key()
	if access := (traffic.View{LoadBalancer: b.goal, Shared: b.p.after}).Access(l); public(b.goal) {
		clients := "the whole internet"
		if !access.Open() {
			clients = "an allow list"
		}
		b.expose(key, fmt.Sprintf("%s is a new public port, open to %s", key, clients))
	}
	if lowest := b.p.tlsPolicy(l.TLSPolicy, true).lowest; key.Protocol == model.HTTPS && lowest != "" && lowest < "1.2" {
		b.expose(key, fmt.Sprintf("%s accepts TLS %s", key, lowest))
	}
}

// tlsStrength is how much a TLS policy asks of a client.
type tlsStrength struct {
	// lowest is the oldest version that it accepts, such as "1.2", or "" if that is unknown.
	lowest string
	// strict says that it has only ciphers with forward secrecy.
	strict bool
}

func strengthOf(policy *model.TLSPolicy) tlsStrength {
	if policy == nil || len(policy.Versions) == 0 {
		return tlsStrength{}
	}
	weak := func(cipher string) bool {
		return !strings.HasPrefix(cipher, "ECDHE-") && !strings.HasPrefix(cipher, "TLS_")
	}
	return tlsStrength{strings.TrimPrefix(slices.Min(policy.Versions), "TLSv"), !slices.ContainsFunc(policy.Ciphers, weak)}
}

// tlsPolicy looks up a listener's policy as it is, or as the files have it.
func (p *planning) tlsPolicy(name string, declared bool) tlsStrength {
	if name == "" {
		name = model.BuiltInTLSPolicies[0]
	}
	if version, builtIn := strings.CutPrefix(name, "tls_cipher_policy_1_"); builtIn && version != "" {
		return tlsStrength{"1." + version[:1], strings.Contains(version, "strict")}
	}
	custom := list.Find(p.changes.TLSPolicies, func(o *diff.Object[model.TLSPolicy]) bool { return o.Address == model.TLSPolicies.Address(name) })
	switch {
	case custom == nil:
		return tlsStrength{}
	case declared && custom.Want != nil && custom.Want.Versions != nil:
		return strengthOf(custom.Want)
	}
	return strengthOf(custom.Live)
}

func weakerTLS(subject string, from, to tlsStrength) string {
	switch {
	case from.lowest == "" || to.lowest == "":
	case to.lowest < from.lowest:
		return fmt.Sprintf("%s accepts TLS %s, where it asked for %s", subject, to.lowest, from.lowest)
	case from.strict && !to.strict:
		return subject + " accepts weaker TLS ciphers"
	}
	return ""
}
