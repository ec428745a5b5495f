package diff

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

func pairServer(address model.Address, want, live *model.Server, ignored skipper) Pair[model.Server] {
	p := pair(model.ServerFields, address, want, live, ignored.or(skipKeys("type", "ip")))
	if want != nil {
		p.drop("ip", want.IP)
	}
	return p
}

// compareServers pairs the members of a pool and returns its end state as well.
func (in *inside) compareServers(pool model.Address, want model.Members, live []model.Server) (pairs []Pair[model.Server], final []model.Server) {
	if !want.Managed {
		return nil, live
	}
	live = slices.Clone(live)
	matches := make([]*model.Server, len(want.Servers))
	// Entries that give an IP choose first, so that one without takes what is left.
	for _, withIP := range []bool{true, false} {
		for i, w := range want.Servers {
			if (w.IP != "") == withIP {
				matches[i], live = extract(live, w.Same)
			}
		}
	}
	for i, w := range want.Servers {
		address := pool.Child(model.Servers, w.Key())
		pairs = append(pairs, pairServer(address, &w, matches[i], in.ignoredSettings(address)))
	}
	for _, l := range live {
		if address := pool.Child(model.Servers, l.Key()); in.foreignServer(pool, l) {
			pairs = append(pairs, unchanged(address, &l))
		} else {
			pairs = append(pairs, pair(model.ServerFields, address, nil, &l, nil))
		}
	}
	for _, s := range wanted(pairs) {
		final = append(final, *s)
	}
	return pairs, final
}
