package traffic_test

import (
	"net/netip"
	"testing"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

func entries(networks ...string) []model.ACLEntry {
	return list.Map(networks, func(network string) model.ACLEntry { return model.ACLEntry{CIDR: network} })
}

func TestWhomAListenerAdmits(t *testing.T) {
	const office, home, stranger = "203.0.113.9", "198.51.100.9", "192.0.2.9"
	acls := map[string][]model.ACLEntry{"office": entries("203.0.113.0/24"), "home": entries(home + "/32"), "empty": nil, "probe": entries("127.0.0.1/32")}
	allow := func(names ...string) model.ACLBinding { return model.ACLBinding{Allow: names} }
	everyone := []string{office, home, stranger}
	for why, c := range map[string]struct {
		acl       model.ACLBinding
		whitelist *model.Whitelist
		want      []string
	}{
		"no list admits everyone":                {want: everyone},
		"allow lists add up":                     {acl: allow("office", "home"), want: []string{office, home}},
		"a deny list keeps its networks out":     {acl: model.ACLBinding{Deny: []string{"office"}}, want: []string{home, stranger}},
		"an empty allow list admits everyone":    {acl: allow("empty"), want: everyone},
		"but not beside a full one":              {acl: allow("empty", "home"), want: []string{home}},
		"a loopback address admits no client":    {acl: allow("probe")},
		"an unknown list is taken to admit":      {acl: allow("borrowed", "home"), want: everyone},
		"an empty whitelist admits nobody":       {whitelist: &model.Whitelist{Enabled: true}},
		"a whitelist that is off does not count": {whitelist: &model.Whitelist{Entries: acls["home"]}, want: everyone},
		"a client must pass both kinds": {
			acl: allow("office", "home"), whitelist: &model.Whitelist{Enabled: true, Entries: entries(home+"/32", stranger+"/32")}, want: []string{home},
		},
	} {
		view := traffic.View{LoadBalancer: balancer(), Shared: traffic.Shared{ACLs: acls}}
		l := view.LoadBalancer.Listeners[0]
		l.ACL, l.Whitelist = c.acl, c.whitelist
		equal(t, why, list.Filter(everyone, func(client string) bool {
			return view.Resolve(traffic.Request{Listener: https, Client: netip.MustParseAddr(client)}).Outcome != traffic.Denied
		}), c.want)
		equal(t, why+", and a request without a client", view.Resolve(traffic.Request{Listener: https}).Outcome, traffic.Served)
	}
}

func TestNearlyEveryoneHoweverItIsSpelled(t *testing.T) {
	for _, c := range []struct {
		networks []string
		want     bool
	}{
		{[]string{"0.0.0.0/0"}, true},
		{[]string{"0.0.0.0/1", "128.0.0.0/1"}, true},
		{[]string{"64.0.0.0/2", "128.0.0.0/2"}, true},
		{[]string{"2000::/3"}, true},
		{[]string{"10.0.0.0/8", "172.16.0.0/12", "47.0.0.0/8"}, false},
		{[]string{"2001:db8::/32"}, false},
	} {
		equal(t, c.networks[0], traffic.Networks(entries(c.networks...)).NearlyEveryone(), c.want)
	}
}

func TestClientsAreNamedTheShorterWay(t *testing.T) {
	office := traffic.Networks(entries("203.0.113.0/25", "203.0.113.128/25"))
	equal(t, "a few", office.String(), "203.0.113.0/24")
	equal(t, "all", traffic.Everyone("ipv4").String(), "anywhere")
	equal(t, "most", traffic.Everyone("ipv4").Without(office).String(), "anywhere but 203.0.113.0/24")
}
