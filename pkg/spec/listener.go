package spec

import (
	"slices"
	"strconv"

	"github.com/slbsync/slbsync/internal/model"
)

// declaredListener is a listener with the mapping that it was read from.
type declaredListener struct {
	*model.Listener
	o *object
}

func (b *balancer) listeners(o *object) {
	var all []declaredListener
	whole := true
	for inner := range o.each(model.Listeners, "protocol", "port") {
		if l := b.listener(inner); l != nil && b.claimPort(inner, l) {
			all = append(all, declaredListener{l, inner})
			b.lb.Listeners = append(b.lb.Listeners, l)
		} else {
			whole = false
		}
	}
	slices.SortFunc(b.lb.Listeners, func(a, b *model.Listener) int { return a.Key().Compare(b.Key()) })
	listenerQuota.check(o.key("listeners"), len(all))
	for _, l := range all {
		if whole && o.sound("listeners") {
			b.checkRedirect(l)
		}
		b.checkSharedPort(l)
	}
	b.checkBandwidth(o, all)
}

// listener returns nil for a listener without a valid protocol and port.
func (b *balancer) listener(o *object) *model.Listener {
	l := &model.Listener{}
	row := model.ListenerFields.Row(l, "protocol")
	protocol, ok := o.value(row)
	if !ok {
		// The protocol decides what every other key means.
		if !o.has(row.Key) {
			o.missing(row.Key, "")
		}
		return nil
	}
	l.Protocol = model.Protocol(protocol)
	refuseEmptyAllow(o)
	fill(o, model.ListenerFields, l, func(f *model.Field) string {
		if f.Key == "healthCheck.type" && asksByHTTP(o, l) {
			return "http"
		}
		return ""
	})
	noteRefs(b, o, model.ListenerFields, l)
	warnOfCloudName(o, "description", l.Description, model.ListenerDescription)
	checkTarget(o, l)
	b.access(o, l)
	address := model.Listeners.Address(l.Key().String())
	if takes(o, l, model.Rules) {
		b.rules(o, l, address)
	}
	if takes(o, l, model.SNIs) {
		b.sni(o, l, address)
	}
	if l.Port == 0 {
		return nil
	}
	b.checkNotIgnored(o.place, "", model.Listeners, l.Key().String())
	return l
}

// asksByHTTP reports whether a TCP listener's check has a key that only an HTTP check has.
func asksByHTTP(o *object, l *model.Listener) bool {
	return slices.ContainsFunc(o.entries, func(e entry) bool {
		f := model.ListenerFields.Row(l, e.key)
		return f != nil && f.When == model.Condition{Key: "healthCheck.type", Is: "http"}
	})
}

// takes reports whether the listener can have rules or SNI entries, and complains if it has them regardless.
func takes(o *object, l *model.Listener, kind model.Kind) bool {
	key := string(kind)
	switch on := o.layout.part(key).on; {
	case !o.has(key):
	case !slices.Contains(on, l.Protocol):
		o.fail(key, "%s %s", key, onlyFor(on))
	case l.RedirectTo != 0:
		o.fail(key, "%s %s", key, notOnRedirect)
	default:
		return true
	}
	return false
}

// noteRefs records the names that an object uses, to be looked up once all are declared.
func noteRefs[T any](b *balancer, o *object, table *model.Table[T], object *T) {
	for _, f := range table.Rows {
		if f.Refers == "" || !o.has(f.Key) || !table.Applies(object, f) {
			continue
		}
		scope, names := b.directory, []string{table.Get(object, f)}
		if f.Refers.Shared() {
			scope = b.draft.directory
		}
		if f.Type == model.Set {
			names = model.List(names[0])
		}
		for _, name := range names {
			if name != "" && !slices.Contains(f.Words, name) {
				scope.refs = append(scope.refs, reference{o.of(o.find(f.Key).value), f, name})
			}
		}
	}
}

// checkTarget checks that the listener's traffic has exactly one place to go.
func checkTarget(o *object, l *model.Listener) {
	switch {
	case l.RedirectTo != 0 || !o.sound("redirectTo", "serverGroup", "masterSlaveGroup", "backendPort"):
	case l.ServerGroup != "" && l.MasterSlaveGroup != "":
		o.fail("masterSlaveGroup", "a listener takes serverGroup or masterSlaveGroup, not both")
	case l.MasterSlaveGroup != "" && !l.HealthCheck.Enabled:
		o.fail("healthCheck", "a master/slave group needs health checks, which tell when the slave takes over")
	case l.ServerGroup == "" && l.MasterSlaveGroup == "" && l.BackendPort == 0:
		o.errorf("a listener needs a group to send traffic to (serverGroup), or backendPort for the default backends")
	}
}

func (b *balancer) claimPort(o *object, l *model.Listener) bool {
	at := o.key("port")
	if !b.claims.unique("listener", l.Key().String(), at) {
		return false
	}
	if l.Protocol == model.UDP {
		if slices.Contains(reservedUDPPorts, l.Port) {
			at.errorf("the service reserves UDP port %d", l.Port)
		}
	} else if first, taken := b.claims.take("port", strconv.Itoa(l.Port), at); taken {
		at.errorf("port %d is taken by the listener at %s; tcp, http and https cannot share a port", l.Port, first)
	}
	return true
}

func (b *balancer) declares(key model.ListenerKey) bool {
	_, ok := b.claims[claim{"listener", key.String()}]
	return ok
}

func (b *balancer) checkRedirect(l declaredListener) {
	target := model.ListenerKey{Protocol: model.HTTPS, Port: l.RedirectTo}
	if l.RedirectTo != 0 && !b.declares(target) && !b.lb.Ignore.Match(model.Listeners.Address(target.String())) {
		l.o.fail("redirectTo", "redirectTo needs an https listener on port %d of this load balancer", l.RedirectTo)
	}
}

func (b *balancer) checkSharedPort(l declaredListener) {
	if udp := (model.ListenerKey{Protocol: model.UDP, Port: l.Port}); len(l.Rules)+len(l.SNI) > 0 && b.declares(udp) {
		l.o.key("port").warnf("%s has the same port, so the service may refuse to change this listener's rules and SNI entries", udp)
	}
}

// checkBandwidth checks that the listeners divide up a bandwidth that is paid for.
func (b *balancer) checkBandwidth(o *object, all []declaredListener) {
	if b.lb.InternetChargeType != model.PayByBandwidth || !o.sound("internetChargeType") {
		return
	}
	sum := 0
	for _, l := range all {
		sum += max(l.Bandwidth, 0)
	}
	if b.lb.Bandwidth > 0 && sum > b.lb.Bandwidth {
		o.fail("bandwidth", "bandwidth is %d Mbit/s, but that of the listeners adds up to %d", b.lb.Bandwidth, sum)
	}
}
