package engine_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
)

var otherDatabasePort = edit(database, "backendPort: 5432", "backendPort: 5433")

// whitelistStrangers adds addresses that have nothing in common, so that they pack badly.
func (s *story) whitelistStrangers(n int) {
	dice := rand.New(rand.NewPCG(1, uint64(n)))
	var items []string
	for range n {
		items = append(items, netip.AddrFrom4([4]byte{byte(1 + dice.IntN(100)), byte(dice.Uint32()), byte(dice.Uint32()), byte(dice.Uint32())}).String())
	}
	s.console.Do("AddListenerWhiteListItem", append(consoletest.On(s.id("shop"), model.TCP, 5432), "SourceItems="+strings.Join(items, ","))...)
}

func (s *story) fillDatabaseTags() {
	var pairs []string
	for i := range model.TagsPerObject {
		pairs = append(pairs, fmt.Sprint("key", i), "value")
	}
	s.console.Do("TagResources", append(consoletest.Tags(pairs...), "ResourceType=listener", "ResourceId.1="+s.id("shop")+"_tcp_5432")...)
}

func (s *story) databaseWhitelist() []string {
	l := s.listener(model.TCP, 5432)
	if l.State != model.Running || !l.Whitelist.Enabled {
		s.t.Fatalf("the listener is %+v, with the whitelist %+v", l, l.Whitelist)
	}
	return list.Map(l.Whitelist.Entries, func(e model.ACLEntry) string { return e.CIDR })
}

func TestAnyWhitelistOutlivesACrashAtAnyWrite(t *testing.T) {
	for name, arrange := range map[string]func(*story){
		"a few networks more than a tag holds": func(s *story) { s.whitelistStrangers(10) },
		"as many as the service takes":         func(s *story) { s.whitelistStrangers(299) },
		"on a listener whose tags are full":    (*story).fillDatabaseTags,
		"that has grown since a failed run": func(s *story) {
			s.fail("StartLoadBalancerListener", sim.Deny)
			s.apply(otherDatabasePort, allowDisruption, noProbe)
			s.intercept = nil
			s.whitelistStrangers(40)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for nth, killed := 1, true; killed; nth++ {
				s := newSerialStory(t, sim.Options{})
				s.converge(database)
				s.whitelist(model.TCP, 5432)
				arrange(s)
				want := s.databaseWhitelist()
				killed = s.killAfter("", nth, otherDatabasePort, allowDisruption, noProbe)
				s.apply(otherDatabasePort, allowDisruption) // Where tags are full, it reports that a trial's mark has no room.
				if got := s.databaseWhitelist(); !slices.Equal(got, want) {
					t.Fatalf("after a crash at write %d, the whitelist has %d networks of %d", nth, len(got), len(want))
				}
				s.converge(otherDatabasePort, allowDisruption)
				s.wantCloud(0, model.KeeperPrefix)
			}
		})
	}
}

func TestAWhitelistThatWasClosedSinceAFailedRunStaysClosed(t *testing.T) {
	s := given(t, database)
	s.whitelist(model.TCP, 5432)
	s.fail("StartLoadBalancerListener", sim.Deny)
	s.apply(otherDatabasePort, allowDisruption, noProbe)
	s.intercept = nil
	s.console.Do("SetListenerAccessControlStatus", append(consoletest.On(s.id("shop"), model.TCP, 5432), "AccessControlStatus=close")...)
	s.killAfter("DeleteLoadBalancerListener", 1, otherDatabasePort, allowDisruption, noProbe)
	s.converge(otherDatabasePort)
	if got := s.listener(model.TCP, 5432).Whitelist; got.Enabled {
		t.Errorf("the whitelist is %+v", got)
	}
}
