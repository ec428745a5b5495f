package traffic

import (
	"net/netip"

	"go4.org/netipx"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// Clients is a set of client addresses. The zero value is nobody.
type Clients struct{ set *netipx.IPSet }

var (
	// No client has a loopback address or one of the discard prefix, so those can fill a list that admits nobody.
	everyIPv4 = parse("0.0.0.0/0").Without(parse("127.0.0.0/8"))
	everyIPv6 = parse("::/0").Without(parse("::1/128", "100::/64"))

	publicIPv4 = parse("0.0.0.0/0").Without(parse("0.0.0.0/8", "10.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3"))
	publicIPv6 = parse("2000::/3")
)

// Everyone returns all clients of an IP version.
func Everyone(ipVersion string) Clients {
	if ipVersion == "ipv6" {
		return everyIPv6
	}
	return everyIPv4
}

// Networks returns the addresses of some entries. One that is no network has none.
func Networks(entries []model.ACLEntry) Clients {
	return parse(list.Map(entries, func(e model.ACLEntry) string { return e.CIDR })...)
}

func parse(networks ...string) Clients {
	return Clients{}.edit(func(b *netipx.IPSetBuilder) {
		for _, network := range networks {
			if prefix, err := netip.ParsePrefix(network); err == nil {
				b.AddPrefix(prefix)
			}
		}
	})
}

func (c Clients) edit(change func(*netipx.IPSetBuilder)) Clients {
	var b netipx.IPSetBuilder
	b.AddSet(c.set)
	change(&b)
	set, _ := b.IPSet() // It fails only for prefixes that are not valid.
	return Clients{set}
}

// With returns the clients of either set.
func (c Clients) With(other Clients) Clients {
	return c.edit(func(b *netipx.IPSetBuilder) { b.AddSet(other.set) })
}

// Without returns the clients that are not in another set.
func (c Clients) Without(other Clients) Clients {
	if other.Empty() {
		return c
	}
	return c.edit(func(b *netipx.IPSetBuilder) { b.RemoveSet(other.set) })
}

// Within returns the clients of both sets.
func (c Clients) Within(other Clients) Clients { return c.Without(c.Without(other)) }

// Overlaps reports whether some client is among both.
func (c Clients) Overlaps(other Clients) bool {
	return c.set != nil && other.set != nil && c.set.Overlaps(other.set)
}

// Empty reports whether the set has nobody.
func (c Clients) Empty() bool { return c.set == nil || len(c.set.Ranges()) == 0 }

// Contains reports whether the set has an address.
func (c Clients) Contains(ip netip.Addr) bool { return c.set != nil && c.set.Contains(ip.Unmap()) }

// Prefixes returns the fewest networks that make up the set.
func (c Clients) Prefixes() []netip.Prefix {
	if c.set == nil {
		return nil
	}
	return c.set.Prefixes()
}

func (c Clients) size() (addresses float64) {
	if c.set == nil {
		return 0
	}
	for _, r := range c.set.Ranges() {
		addresses += distance(r.From(), r.To()) + 1
	}
	return addresses
}

func distance(from, to netip.Addr) (d float64) {
	low, high := from.As16(), to.As16()
	for i := range low {
		d = 256*d + float64(high[i]) - float64(low[i])
	}
	return d
}

// NearlyEveryone reports whether the set has more than a third of the internet.
// No list that is meant to keep people out comes near that.
func (c Clients) NearlyEveryone() bool {
	return 3*c.Within(publicIPv4).size() > publicIPv4.size() || 3*c.Within(publicIPv6).size() > publicIPv6.size()
}

// String names the set for people: a few of its networks, or those that it lacks.
func (c Clients) String() string {
	for _, everyone := range []Clients{everyIPv4, everyIPv6} {
		others := everyone.Without(c)
		if others.Empty() {
			return "anywhere"
		}
		if c.Within(everyone).size() > others.size() {
			return "anywhere but " + others.names()
		}
	}
	return c.names()
}

func (c Clients) names() string { return text.Some(list.Map(c.Prefixes(), netip.Prefix.String)) }

// Access is whom a listener admits.
type Access struct {
	Admitted Clients
	// Restricted says that it has an allow list or a whitelist, however wide.
	Restricted bool
	// Unknown says that the entries of one of its ACLs are unknown. That ACL is left out of Admitted.
	Unknown bool
}

// Admits reports whether a client gets in.
func (a Access) Admits(ip netip.Addr) bool { return a.Admitted.Contains(ip) }

// Open reports whether nearly everyone gets in. An unknown allow list is taken to keep most out.
func (a Access) Open() bool {
	if a.Unknown && a.Restricted {
		return false
	}
	return a.Admitted.NearlyEveryone()
}

// Access works out whom a listener admits. Allow lists with no entry admit
// everyone, while an older whitelist with none admits nobody.
func (v View) Access(l *model.Listener) Access {
	a := Access{Admitted: Everyone(v.LoadBalancer.IPVersion), Restricted: len(l.ACL.Allow) > 0}
	var entries []model.ACLEntry
	for _, name := range l.ACL.Lists() {
		listed, known := v.ACLs[name]
		entries, a.Unknown = append(entries, listed...), a.Unknown || !known
	}
	switch {
	case len(entries) == 0:
	case !a.Restricted:
		a.Admitted = a.Admitted.Without(Networks(entries))
	case !a.Unknown:
		a.Admitted = a.Admitted.Within(Networks(entries))
	}
	if l.Whitelist != nil && l.Whitelist.Enabled {
		a.Admitted, a.Restricted = a.Admitted.Within(Networks(l.Whitelist.Entries)), true
	}
	return a
}
