package engine_test

import (
	"slices"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// withBalancerKey adds a setting to the load balancer called shop.
func withBalancerKey(body, line string) string {
	return edit(body, "  - name: shop\n", "  - name: shop\n    "+line+"\n")
}

func TestAHandMadeListenerIsKeptUnlessTheFileConsents(t *testing.T) {
	s := given(t, shop)
	id := s.id("shop")
	s.console.Listener(id, model.TCP, 9000, "VServerGroupId="+s.console.Group(id, "manual", "i-manual:9000"))
	s.console.Do("TagResources", append(consoletest.Tags("cost-center", "7"), "ResourceType=instance", "ResourceId.1="+id)...)
	outcome, writes := s.apply(shop)
	wantHeld(t, outcome, "tcp:9000 is serving")
	wantWrites(t, writes)

	// The group is not named, and stays because the listener uses it.
	ignoring := withBalancerKey(shop, "ignore: [listeners/tcp:9000, tags/cost-*]")
	wantWrites(t, s.converge(ignoring, allowDisruption, prune))
	outcome, writes = s.apply(ignoring, destroy)
	wantHeld(t, outcome, "which the file ignores")
	wantWrites(t, writes)

	wantWrites(t, s.converge(shop, allowDisruption), "DeleteLoadBalancerListener", "DeleteVServerGroup", "UntagResources")
}

func TestLeavingMembersOutDiffersFromDeclaringNone(t *testing.T) {
	s := given(t, shop)
	s.console.Do("AddVServerGroupBackendServers", "VServerGroupId="+s.id("shop", "api"), "BackendServers="+consoletest.Servers("i-scaled:9000"))
	wantWrites(t, s.converge(edit(shop, ", servers: [i-api1]", "")))
	wantWrites(t, s.converge(withBalancerKey(shop, "ignore: [serverGroups/api/servers/i-scaled*]")))
	s.converge(edit(shop, "[i-api1]", "[]"), allowDisruption)
	s.wantCloud(0, "i-api1", "i-scaled")
}

const bare = "loadBalancers: [{name: shop}]"

func TestAnUnownedLoadBalancerWaitsForAdoption(t *testing.T) {
	s := newStory(t, sim.Options{})
	id := s.console.LoadBalancer("shop")
	outcome, writes := s.apply(bare)
	wantHeld(t, outcome, id, "--adopt")
	wantWrites(t, writes)
	wantWrites(t, s.converge(bare, destroy))
	wantWrites(t, s.converge(bare, adopt), "TagResources")
}

func TestTwoUnownedMatchesNeedAnID(t *testing.T) {
	s := newStory(t, sim.Options{})
	one, other := s.console.LoadBalancer("shop"), s.console.LoadBalancer("shop")
	outcome, writes := s.apply(bare, adopt)
	wantFailure(t, outcome, one, other, "id:")
	wantWrites(t, writes)
	if writes := s.converge(edit(bare, "shop", "shop, id: "+other), adopt); len(writes) != 1 || writes[0].Params.Get("ResourceId.1") != other {
		t.Errorf("the writes were %v", writes)
	}
}

func TestWhatOthersManageIsRefused(t *testing.T) {
	s := newStory(t, sim.Options{})
	for reason, tags := range map[string][]string{
		"managed by Kubernetes":       consoletest.Tags("kubernetes.do.not.delete", "a1"),
		`belongs to the owner "them"`: consoletest.Owned("them", "shop"),
	} {
		outcome, writes := s.apply(edit(bare, "shop", "shop, id: "+s.console.LoadBalancer("shop", tags...)), adopt, prune)
		wantFailure(t, outcome, reason)
		wantWrites(t, writes)
	}
}

func TestOwnersWithTheSameNamesNeverMeet(t *testing.T) {
	s := givenEverything(t)
	before := s.Snapshot(simtest.Region)
	neighbour := s.LoadDocument(edit(simtest.Header, simtest.Owner, simtest.Owner+"-prod") + everything)
	s.Converge(neighbour, request(adopt, prune))
	s.wantCloud(2, `loadBalancer "shop"`, "tlsPolicy ", `"slbsync-name"="office"`)
	s.Converge(neighbour, request(destroy))
	if after := s.Snapshot(simtest.Region); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestDestroyLeavesWhatTheFilesDoNotDeclare(t *testing.T) {
	s := given(t, office+shop+blog)
	wantWrites(t, s.converge(shop, destroy), "DeleteLoadBalancer", "DeleteServerCertificate")
	s.wantCloud(1, `loadBalancer "blog"`, "acl ")
}

func TestRenamingKeepsTheCloudsObjects(t *testing.T) {
	before := office + withListenerKey(shop, "acl: {allow: [office]}")
	s := given(t, before)
	id, group := s.id("shop"), s.id("shop", "web")
	actions := simtest.Actions(s.converge(edit(before, "name: shop", "name: store\n    renamedFrom: shop",
		"name: web", "name: front, renamedFrom: web", "serverGroup: web", "serverGroup: front",
		"name: office", "name: hq, renamedFrom: office", "[office]", "[hq]"), prune))
	slices.Sort(actions)
	want := []string{"SetAccessControlListAttribute", "SetLoadBalancerName", "SetVServerGroupAttribute", "TagResources", "TagResources", "TagResources"}
	if s.id("store") != id || s.id("store", "front") != group || !slices.Equal(actions, want) {
		t.Errorf("the writes were %v", actions)
	}
}

func TestAScopeNeverPrunesWhatItDidNotLookAt(t *testing.T) {
	s := given(t, office+shop+blog)
	only := func(r *engine.Request) { r.Only = model.Globs{"loadBalancers/shop"}.Match }
	wantWrites(t, s.converge(edit(shop, "[i-api1]", "[{id: i-api1, weight: 9}]"), only, prune, allowDisruption), "SetVServerGroupAttribute i-api1=9")
}
