package traffic_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

var today = time.Date(2030, 6, 1, 0, 0, 0, 0, time.UTC)

var certificates = traffic.Shared{Now: today, Certificates: map[string]*model.Certificate{
	"main":     {CommonName: "common.example", AltNames: []string{"shop.example"}},
	"wider":    {AltNames: []string{"shop.example", "blog.example"}},
	"wildcard": {AltNames: []string{"*.shop.example"}},
	"plain":    {CommonName: "Plain.Shop.Example"},
	"expired":  {AltNames: []string{"shop.example", "old.example"}, Expires: today.Add(-time.Hour)},
	"early":    {AltNames: []string{"new.example"}, Issued: today.Add(time.Hour)},
}}

func TestWhichCertificateAHostGets(t *testing.T) {
	view := traffic.View{LoadBalancer: balancer(), Shared: certificates}
	l := view.LoadBalancer.Listeners[0]
	l.Certificate, l.SNI = "main", []*model.SNI{
		{Domain: "plain.shop.example", Certificate: "plain"}, {Domain: "*.shop.example", Certificate: "wildcard"},
		{Domain: "old.example", Certificate: "expired"}, {Domain: "new.example", Certificate: "early"}, {Domain: "b.example", Certificate: "borrowed"},
	}
	for _, c := range []struct{ why, host, want string }{
		{"the listener's, without an SNI entry", "shop.example", "main"},
		{"an entry's wildcard", "www.shop.example", "wildcard"},
		{"the exact entry first; a common name counts alone", "plain.shop.example", "plain"},
		{"but not beside other names", "common.example", "main for another name"},
		{"a certificate's wildcard spans one label", "a.b.shop.example", "wildcard for another name"},
		{"after its end", "old.example", "expired expired"},
		{"before its start", "new.example", "early not yet valid"},
		{"an unknown one is taken to fit", "b.example", "borrowed"},
	} {
		got := view.Resolve(request(t, "https://"+c.host))
		equal(t, c.why, strings.TrimSpace(got.Certificate+" "+string(got.Flaw)), c.want)
		equal(t, c.why+": rejected", got.Outcome == traffic.BadCertificate, got.Flaw != "")
		equal(t, c.why+": uncertain", got.Uncertain, got.Certificate == "borrowed")
	}
}

func TestWhatAnotherCertificateBreaksAndRepairs(t *testing.T) {
	for _, c := range []struct {
		from, to        string
		breaks, repairs []string
	}{
		{"main", "wider", nil, []string{"blog.example"}},
		{"wider", "main", []string{"blog.example"}, nil},
		{"main", "expired", []string{"shop.example"}, nil},
		{"expired", "main", nil, []string{"shop.example"}},
		{"main", "wildcard", []string{"shop.example"}, []string{"*.shop.example"}},
	} {
		all := certificates.Reissues(&model.Listener{Protocol: model.HTTPS, Certificate: c.from}, &model.Listener{Protocol: model.HTTPS, Certificate: c.to})
		hosts := func(which func(traffic.Reissue) bool) []string {
			return list.Map(list.Filter(all, which), func(r traffic.Reissue) string { return r.Host })
		}
		equal(t, c.from+" to "+c.to+" breaks", hosts(traffic.Reissue.Breaks), c.breaks)
		equal(t, c.from+" to "+c.to+" repairs", hosts(traffic.Reissue.Repairs), c.repairs)
	}
}
