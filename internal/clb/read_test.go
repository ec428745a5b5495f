package clb_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
)

func TestCandidates(t *testing.T) {
	c := newCloud(t, sim.Options{})
	with := func(id string) string {
		c.Group(id, "app")
		return id
	}
	web, namesake, renamed, orphan := with(c.owned("web")), with(c.owned("web")), with(c.owned("before")), with(c.owned("orphan"))
	unowned, pinned := with(c.LoadBalancer("legacy")), with(c.LoadBalancer("anything"))
	foreign := with(c.LoadBalancer("theirs", consoletest.Owned("shop-prod", "theirs")...))
	c.LoadBalancer("web")        // The owned one is found first.
	c.LoadBalancer("legacy-two") // The service's filter is fuzzy.
	c.LoadBalancer("other", consoletest.Owned("shop-prod", "web")...)

	want := declare("web", "after", "legacy", "pinned", "theirs", "new")
	want.LoadBalancers[1].RenamedFrom, want.LoadBalancers[3].ID = "before", pinned
	for name, tc := range map[string]struct {
		opts         clb.Options
		full, listed []string
	}{
		"all":    {clb.Options{}, []string{web, namesake, renamed, unowned, pinned}, []string{orphan, foreign}},
		"prune":  {clb.Options{Prune: true}, []string{web, namesake, renamed, unowned, pinned, orphan}, []string{foreign}},
		"scope":  {clb.Options{Prune: true, Scope: only("loadBalancers/after")}, []string{renamed}, nil},
		"narrow": {clb.Options{Narrow: true, Scope: only("*/after", "*/web", "*/pinned")}, []string{web, namesake, renamed, pinned}, nil},
	} {
		var full, listed []string
		for _, lb := range c.read(want, tc.opts).LoadBalancers {
			if len(lb.ServerGroups) > 0 {
				full = append(full, lb.ID)
			} else {
				listed = append(listed, lb.ID)
			}
		}
		equal(t, name+": read in full", full, tc.full, anyOrder)
		equal(t, name+": only listed", listed, tc.listed, anyOrder)
	}

	owned, err := c.Reader.Owned(t.Context(), owner, "web")
	equal(t, "Owned", ids(owned), []string{web, namesake}, anyOrder)
	found, err2 := c.Reader.ByID(t.Context(), foreign, web, "lb-gone", web)
	equal(t, "ByID", ids(found), []string{web, foreign}, anyOrder)
	equal(t, "errors", errors.Join(err, err2), nil)
}

func TestFleetCalls(t *testing.T) {
	c := newCloud(t, sim.Options{})
	want := c.fleet(100)
	equal(t, "load balancers", len(c.read(want, clb.Options{}).LoadBalancers), 100)
	equal(t, "calls", c.sim.Stats().Calls, 715)

	found := c.read(want, clb.Options{Narrow: true, Scope: only("loadBalancers/lb7").Widen(want)})
	equal(t, "rules of one", len(found.LoadBalancers[0].Listeners[1].Rules), 3)
	equal(t, "calls for one", c.sim.Stats().Calls, 11)
}

// Time is virtual here, so this counts round trips.
func TestCallsOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const latency, parallel = 50 * time.Millisecond, 32
		c := newCloud(t, sim.Options{Latency: latency})
		want := c.fleet(100)
		start := time.Now()
		c.read(want, clb.Options{})
		rounds, floor := int(time.Since(start)/latency), (c.sim.Stats().Calls+parallel-1)/parallel
		if rounds > floor+2 {
			t.Errorf("%d round trips, where %d would carry all calls", rounds, floor)
		}
	})
}

func TestOthersCostNextToNothing(t *testing.T) {
	c := newCloud(t, sim.Options{})
	want := c.fleet(10)
	c.read(want, clb.Options{})
	alone := c.sim.Stats().Calls
	for i := range 450 {
		c.LoadBalancer(fmt.Sprintf("other%d", i))
	}
	c.read(want, clb.Options{})
	equal(t, "calls among others", c.sim.Stats().Calls, alone)

	// The region has five pages. One of them shows that, and the fewer calls win.
	for names, lists := range map[int]int{10: 1 + 1, 30: 1 + 1 + 3, 200: 1 + 5} {
		want = declare()
		for i := range names {
			want.LoadBalancers = append(want.LoadBalancers, declare(fmt.Sprintf("new%d", i)).LoadBalancers...)
		}
		want.LoadBalancers[0].DisplayName, want.LoadBalancers[0].Name = "other449", "other449"
		found := c.read(want, clb.Options{Scope: only("*/new*", "*/other*")})
		equal(t, "found", len(found.LoadBalancers), 1)
		equal(t, fmt.Sprintf("lists for %d names", names), c.calls("DescribeLoadBalancers"), lists)
	}
}

func TestGroupsWithoutRulesSaveTheCall(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id := c.owned("web")
	c.Listener(id, model.HTTP, 80, "VServerGroupId="+c.Group(id, "app", "i-1:80"))
	c.read(declare("web"), clb.Options{})
	equal(t, "calls", c.calls("DescribeRules"), 0)
}

func TestNarrowReadsTheKindsInUse(t *testing.T) {
	c := newCloud(t, sim.Options{})
	acl := c.ACL("office", []string{"10.0.0.0/8"})
	c.Listener(c.owned("web"), model.TCP, 80, "BackendServerPort=80", "AclStatus=on", "AclType=black", "AclId="+acl)
	found := c.read(declare("web"), clb.Options{Narrow: true})
	equal(t, "ACLs", ids(found.ACLs), []string{acl})
	equal(t, "certificate lists", c.calls("DescribeServerCertificates")+c.calls("DescribeCACertificates"), 0)
}

func TestAccount(t *testing.T) {
	c := newCloud(t, sim.Options{})
	used, unused := c.ACL("used", []string{"10.0.0.0/8"}), c.ACL("unused", nil)
	web, other := c.LoadBalancer("web"), c.LoadBalancer("other", consoletest.Owned("someone", "else")...)
	c.Listener(web, model.TCP, 80, "BackendServerPort=80", "AclStatus=on", "AclType=white", "AclId="+used)

	for _, names := range [][]string{nil, {"web"}, {web}} {
		account, err := c.Reader.Account(t.Context(), consoletest.Region, names)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "whitelist", byID(t, account.LoadBalancers, web).Listeners[0].Whitelist, &model.Whitelist{})
		equal(t, "entries", len(byID(t, account.ACLs, used).Entries), 1)
		equal(t, "unused ACL read", byID(t, account.ACLs, unused).Entries != nil, names == nil)
		equal(t, "other left out", errors.Is(byID(t, account.LoadBalancers, other).ReadError, clb.ErrNotAsked), names != nil)
	}
	if _, err := c.Reader.Account(t.Context(), consoletest.Region, []string{"web", "we"}); err == nil || !strings.Contains(err.Error(), `"we"`) {
		t.Errorf("an unknown name: %v", err)
	}
	c.answer("DescribeVServerGroups", `{}`)
	if _, err := c.Reader.Account(t.Context(), consoletest.Region, nil); err == nil {
		t.Error("half an account passed for the whole")
	}
}

func BenchmarkReadFleet(b *testing.B) {
	for _, n := range []int{100, 1000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			c := newCloud(b, sim.Options{})
			want := c.fleet(n)
			b.ReportAllocs()
			for b.Loop() {
				c.read(want, clb.Options{})
			}
			b.ReportMetric(float64(c.sim.Stats().Calls), "calls/op")
		})
	}
}
