package policy_test

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/policy"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var inheritance = []permission{
	{"DescribeListenerAccessControlAttribute", "loadbalancer"},
	{"AddListenerWhiteListItem", "loadbalancer"},
	{"SetListenerAccessControlStatus", "loadbalancer"},
}

func TestPolicyCarriesAWhitelistOver(t *testing.T) {
	replace := func(dropped permission) (outcome, snapshot string) {
		cloud, req := simtest.New(t, sim.Options{}), simtest.Defaults()
		req.AllowDisruption = true
		const start = "loadBalancers: [{name: a, servers: [i-a], listeners: [{protocol: tcp, port: 80, "
		cloud.Converge(cloud.Load(start+"backendPort: 80, whitelist: [192.0.2.7]}]}]"), req)
		want := cloud.Load(start + "backendPort: 81}]}]")
		if err := cloud.SetPolicy(without(policy.ReadWrite([]*model.Topology{want}), dropped).JSON()); err != nil {
			t.Fatal(err)
		}
		if result := cloud.Apply(want, req); result.Failed() {
			outcome = simtest.Show(result)
		}
		return outcome, cloud.Snapshot(simtest.Region)
	}
	if failure, snapshot := replace(permission{}); failure != "" || !strings.Contains(snapshot, "192.0.2.7") {
		t.Errorf("the whitelist was not carried over: %s\n%s", failure, snapshot)
	}
	for _, p := range inheritance {
		if failure, _ := replace(p); !strings.Contains(failure, "grant the RAM permission slb:"+p.action) {
			t.Errorf("%v is not missed: %s", p, failure)
		}
	}
}
