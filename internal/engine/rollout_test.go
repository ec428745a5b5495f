package engine_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/sim"
)

const oldServers = "[i-web1, i-web2]"

func TestEveryBackendIsSwappedWithNoFlag(t *testing.T) {
	s := given(t, shop)
	s.neverDrops()
	wantWrites(t, s.converge(edit(shop, oldServers, "[i-web3, {id: i-web4, weight: 50}]")),
		"AddVServerGroupBackendServers i-web3=1 i-web4=1",
		"SetVServerGroupAttribute i-web3=100 i-web4=50",
		"SetVServerGroupAttribute i-web1=0 i-web2=0",
		"RemoveVServerGroupBackendServers i-web1=100 i-web2=100",
	)
}

func TestARemovalWaitsOutTheDrainEvenAfterACrash(t *testing.T) {
	s := given(t, shop)
	// A run that died had already taken the weight.
	s.console.Do("SetVServerGroupAttribute", "VServerGroupId="+s.id("shop", "web"), `BackendServers=[{"ServerId":"i-web2","Port":"8080","Weight":"0"}]`)
	began := s.Clock.Now()
	s.observe = func(call sim.Call) {
		if waited := s.Clock.Now().Sub(began); waited < time.Hour {
			t.Errorf("%s came after %s on the simulated clock", call.Action, waited)
		}
	}
	writes := s.converge(edit(shop, oldServers, "[i-web1]"), func(r *engine.Request) { r.Drain = time.Hour })
	wantWrites(t, writes, "RemoveVServerGroupBackendServers i-web2=0")
}

func TestASickReleaseLeavesTheOldOneServing(t *testing.T) {
	s := given(t, shop)
	s.neverDrops()
	sick := edit(shop, oldServers, "[i-sick1, i-sick2]")
	outcome, writes := s.apply(sick)
	wantFailure(t, outcome, "i-sick1:8080 fails its check", "i-sick2:8080 fails its check")
	wantWrites(t, writes, "AddVServerGroupBackendServers i-sick1=1 i-sick2=1")

	outcome, writes = s.apply(sick)
	wantFailure(t, outcome, "i-sick1:8080 fails its check")
	wantWrites(t, writes)

	s.converge(shop)
	s.wantCloud(0, "i-sick")
}

func TestOnlyTheHealthyOfAReleaseGetTheirWeight(t *testing.T) {
	s := given(t, shop)
	outcome, writes := s.apply(edit(shop, oldServers, "[i-sick1, i-web3]"))
	wantFailure(t, outcome, "i-sick1:8080")
	wantWrites(t, writes, "AddVServerGroupBackendServers i-sick1=1 i-web3=1", "SetVServerGroupAttribute i-web3=100")
}

// The service calls a member at weight 0 healthy, whatever it does.
func TestHealthAtWeightZeroIsNotBelieved(t *testing.T) {
	s := given(t, edit(shop, oldServers, "[i-web1, {id: i-sick, weight: 0}]"))
	s.neverDrops()
	outcome, writes := s.apply(edit(shop, oldServers, "[{id: i-web1, weight: 0}, i-sick]"))
	wantFailure(t, outcome, "i-sick:8080")
	wantWrites(t, writes, "SetVServerGroupAttribute i-sick=1")
}

func TestTheLastHealthyMemberStays(t *testing.T) {
	s := given(t, shop)
	s.SetSick("i-web2", true)
	s.neverDrops()
	outcome, writes := s.apply(edit(shop, oldServers, "[i-web2]"))
	wantFailure(t, outcome, "i-web2:8080 fails its check")
	wantWrites(t, writes)
}

func TestSickMembersMayAlwaysGo(t *testing.T) {
	s := given(t, edit(shop, oldServers, "[i-web1, i-sick1, i-sick2, i-sick3, i-sick4]"))
	s.converge(edit(shop, oldServers, "[i-web1]"))
	s.wantCloud(0, "i-sick")
}

func TestWithoutChecksARolloutIsUnverified(t *testing.T) {
	s := given(t, unchecked)
	next := edit(unchecked, oldServers, "[i-web3]")
	wantText(t, strings.Join(changes(s.plan(next)), "\n"), "i-web3:8080 unverified", "i-web1:8080 unverified")
	s.converge(next)
}

func TestAHealthTimeoutOfZeroKeepsOnlyTheDrain(t *testing.T) {
	s := given(t, shop)
	outcome, _ := s.apply(edit(shop, oldServers, "[i-sick1]"), func(r *engine.Request) { r.HealthTimeout = -1 })
	waits := slices.DeleteFunc(outcome.Steps, func(r execute.Result) bool { return r.Action != "" })
	if outcome.Failed() || len(waits) != 1 || !strings.Contains(waits[0].Summary, "connections") {
		t.Errorf("the waits were %v", waits)
	}
	s.wantCloud(0, "i-web")
}

func TestAGroupNearTheQuotaRollsInWaves(t *testing.T) {
	s := given(t, edit(shop, oldServers, "["+numbered("i-old%d", 1, 180)+"]"))
	s.neverDrops()
	s.converge(edit(shop, oldServers, "["+numbered("i-new%d", 1, 180)+"]"))
	s.wantCloud(180, "server i-new")
	s.wantCloud(0, "server i-old")
}

func moveTo(servers string) string {
	return edit(shop, "{name: web, port: 8080, servers: "+oldServers, "{name: green, port: 8080, servers: "+servers, "serverGroup: web", "serverGroup: green")
}

func TestAMoveToANewGroupTakesOneApply(t *testing.T) {
	s := given(t, shop)
	s.neverDrops()
	wantWrites(t, s.converge(moveTo("[i-green]")), "CreateVServerGroup i-green=100",
		"CreateAccessControlList", "AddAccessControlListEntry", "CreateLoadBalancerHTTPListener", "StartLoadBalancerListener",
		"DeleteLoadBalancerListener", "DeleteAccessControlList", "SetLoadBalancerHTTPSListenerAttribute", "DeleteVServerGroup")
}

func TestAGroupThatIsAlreadyCheckedIsVerifiedFirst(t *testing.T) {
	s := given(t, shop)
	s.SetSick("i-api1", true)
	s.neverDrops()
	moved := edit(shop, "serverGroup: web", "serverGroup: api")
	wantText(t, strings.Join(changes(s.plan(moved)), "\n"), "https:443 safe")
	outcome, writes := s.apply(moved)
	wantFailure(t, outcome, "i-api1:9000 fails its check")
	wantWrites(t, writes)
}

func TestANewMasterMustBeAsHealthyAsTheOld(t *testing.T) {
	const database = `
loadBalancers:
  - name: db
    masterSlaveGroups: [{name: db, master: {id: i-db1, port: 5432}, slave: {id: i-db2, port: 5432}}]
    listeners: [{protocol: tcp, port: 5432, masterSlaveGroup: db}]`
	s := given(t, database)
	outcome, _ := s.apply(edit(database, "i-db1", "i-sick"))
	wantFailure(t, outcome, "i-sick:5432 fails its check", "no request was moved")
	s.converge(database)

	// A new pair begins with no verdict, so a master that is down would get every request again.
	s.SetSick("i-db1", true)
	outcome, _ = s.apply(edit(database, "i-db2", "i-db3"))
	wantFailure(t, outcome, "would lose 100% of the requests", "make a healthy server the master")
	s.converge(edit(database, "i-db2", "i-db3", "i-db1", "i-db2"))
}
