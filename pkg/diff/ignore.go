package diff

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// relative is an address as the patterns of ignore spell it.
func (in *inside) relative(a model.Address) model.Address {
	return model.Address(strings.TrimPrefix(string(a), string(in.Address)+"/"))
}

// ignored reports whether the file leaves an object inside the load balancer to someone else.
func (in *inside) ignored(a model.Address) bool { return in.ignore.Match(in.relative(a)) }

// ignoredSettings picks the settings of a declared object that the file leaves to someone else.
func (in *inside) ignoredSettings(a model.Address) skipper {
	if len(in.ignore) == 0 {
		return skipKeys()
	}
	relative := in.relative(a)
	return func(f *model.Field) bool { return in.ignore.Setting(relative, f.Key) }
}

// foreignServer reports whether a live member of a pool is someone else's.
func (in *inside) foreignServer(pool model.Address, s model.Server) bool {
	return model.KubernetesLabel(s.Description) || in.ignored(pool.Child(model.Servers, s.Key()))
}

// ignoredRuleSettings also leaves a rule its own settings, if someone else looks after one of them.
func (in *inside) ignoredRuleSettings(a model.Address, live *model.Rule) skipper {
	ignored := in.ignoredSettings(a)
	overrides := func(f *model.Field) bool { return f.When.Key != "" && ignored(f) }
	if live != nil && live.Override && slices.ContainsFunc(model.RuleFields.Rows, overrides) {
		return ignored.or(skipKeys("override"))
	}
	return ignored
}

// spareCertificates leaves out the upload of a certificate that the files name
// only in ignored settings, as long as no new listener or SNI entry needs it.
// Whoever looks after those settings may have deleted it, or let it expire.
func (c *comparer) spareCertificates(want []*model.LoadBalancer) {
	if c.Destroy || !slices.ContainsFunc(want, func(lb *model.LoadBalancer) bool { return len(lb.Ignore) > 0 }) {
		return
	}
	spare := onlyInIgnoredSettings(want)
	for _, lb := range c.result.LoadBalancers {
		for _, l := range lb.Listeners {
			for _, ref := range l.addedRefs() {
				delete(spare, ref)
			}
		}
	}
	c.result.Certificates = withoutUploads(c.result.Certificates, spare)
	c.result.CACertificates = withoutUploads(c.result.CACertificates, spare)
}

// onlyInIgnoredSettings finds the certificates that some ignored setting names, and no other setting.
func onlyInIgnoredSettings(want []*model.LoadBalancer) map[model.Address]bool {
	only := map[model.Address]bool{}
	named := func(certificate model.Address, ignored bool) {
		before, seen := only[certificate]
		only[certificate] = ignored && (before || !seen)
	}
	for _, lb := range want {
		for _, l := range lb.Listeners {
			address := model.Listeners.Address(l.Key().String())
			named(model.Certificates.Address(l.Certificate), lb.Ignore.Setting(address, "certificate"))
			named(model.CACertificates.Address(l.CACertificate), lb.Ignore.Setting(address, "caCertificate"))
			for _, sni := range l.SNI {
				named(model.Certificates.Address(sni.Certificate), lb.Ignore.Setting(address.Child(model.SNIs, sni.Domain), "certificate"))
			}
		}
	}
	return only
}

// addedRefs lists the shared objects that a listener is to use, and does not use now.
func (l *Listener) addedRefs() []model.Address {
	if l.Want == nil || l.Live == nil {
		return orZero(l.Want).SharedRefs()
	}
	had := l.Live.SharedRefs()
	return slices.DeleteFunc(l.Want.SharedRefs(), func(ref model.Address) bool { return slices.Contains(had, ref) })
}

// withoutUploads takes back the changes to spare certificates that do not exist, and to their predecessors.
func withoutUploads(objects []*Object[model.Certificate], spare map[model.Address]bool) []*Object[model.Certificate] {
	spared := map[model.Address]bool{}
	for _, o := range objects {
		if !spare[o.Address] || o.Live != nil {
			continue
		}
		if o.Op == Replace {
			o.Notes = append(o.Notes, "left alone: it has changed, but only ignored settings name it")
		}
		o.Change, o.Problem, spared[o.Address] = Change{Address: o.Address}, "", true
	}
	return slices.DeleteFunc(objects, func(o *Object[model.Certificate]) bool { return o.Namesake && spared[o.Address.Declared()] })
}
