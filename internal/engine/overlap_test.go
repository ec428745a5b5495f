package engine_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

func TestAListKeepsANetworkUntilTheListBesideItCoversThat(t *testing.T) {
	for kind, want := range map[string]sim.Outcome{"allow": sim.Served, "deny": sim.Denied} {
		before := edit(withLists, "allow: [old]", kind+": [old, new]", "[10.0.0.0/24]", "[10.0.0.0/24, 10.0.8.0/24]")
		after := edit(before, ", 10.0.8.0/24", "", "[10.0.1.0/24]", "[10.0.1.0/24, 10.0.8.0/23]")
		t.Run(kind, func(t *testing.T) {
			wantWrites(t, given(t, before).converge(after), "AddAccessControlListEntry", "RemoveAccessControlListEntry")
		})
		t.Run(kind+", if the addition is refused", func(t *testing.T) {
			s := given(t, before)
			s.fail("AddAccessControlListEntry", sim.Deny)
			outcome, _ := s.apply(after)
			wantFailure(t, outcome, "Forbidden")
			if got := s.door(80, "10.0.8.1"); got != want {
				t.Errorf("a client whom both files list gets %s", got)
			}
		})
	}
}

// fullLists binds two lists to one listener. Each has the given networks, and is filled to its quota unless they end in a comma.
func fullLists(kind, first, second string) string {
	filled := func(networks string, n int) string {
		if roomy, is := strings.CutSuffix(networks, ","); is {
			return "[" + roomy + "]"
		}
		filler := clb.EntriesPerACL - len(strings.Split(networks, ","))
		return fmt.Sprintf("[%s, %s, %s]", networks, numbered(fmt.Sprint("11.", n, ".0.%d"), 0, 200), numbered(fmt.Sprint("11.", n, ".1.%d"), 0, filler-200))
	}
	return edit(withLists, "allow: [old]", kind+": [old, new]", "[10.0.0.0/24]", filled(first, 1), "[10.0.1.0/24]", filled(second, 2))
}

// keepsTreating fails the test if, after any later write, a client gets another answer than now.
func (s *story) keepsTreating(client string) {
	request := []sim.Request{{LoadBalancerID: s.id("shop"), Protocol: "tcp", Port: 80, Client: netip.MustParseAddr(client)}}
	before := s.Requests(simtest.Region, request)[0].Outcome
	s.observe = func(call sim.Call) {
		if now := s.Requests(simtest.Region, request)[0].Outcome; now != before {
			s.t.Errorf("after %s, %s gets %s in place of %s", call.Action, client, now, before)
		}
	}
}

func TestAFullListMakesRoomOnlyOnceTheListBesideItCoversWhatGoes(t *testing.T) {
	for _, kind := range []string{"allow", "deny"} {
		for name, lists := range map[string][4]string{
			"the other has room":           {"10.0.8.0/24", "10.0.1.0/24,", "10.0.20.0/24", "10.0.1.0/24, 10.0.8.0/23,"},
			"the other has to make room":   {"10.0.8.0/24", "10.0.1.0/24", "10.0.20.0/24", "10.0.8.0/23"},
			"each covers the other":        {"10.0.8.0/24, 10.0.30.0/24", "10.0.20.0/24", "10.0.20.0/23, 10.0.40.0/24", "10.0.8.0/23"},
			"it covers its own":            {"10.0.8.0/24, 10.0.30.0/24", "10.0.1.0/24,", "10.0.8.0/23, 10.0.40.0/24", "10.0.1.0/24,"},
			"it hands over what it covers": {"10.0.8.0/24", "10.0.1.0/24,", "10.0.20.0/24", "10.0.8.0/24, 10.0.8.0/23,"},
		} {
			before, after := fullLists(kind, lists[0], lists[1]), fullLists(kind, lists[2], lists[3])
			t.Run(kind+", "+name, func(t *testing.T) {
				s := given(t, before)
				s.keepsTreating("10.0.8.1")
				s.converge(after)
			})
			t.Run(kind+", "+name+", and additions are refused", func(t *testing.T) {
				s := given(t, before)
				s.keepsTreating("10.0.8.1")
				s.fail("AddAccessControlListEntry", sim.Deny)
				outcome, _ := s.apply(after)
				wantFailure(t, outcome, "Forbidden")
			})
		}
	}
}

func TestThePlanNamesTheClientsThatTwoFullListsCannotBothKeep(t *testing.T) {
	s := given(t, fullLists("allow", "10.0.8.0/24", "10.0.20.0/24"))
	after := fullLists("allow", "10.0.20.0/23", "10.0.8.0/23")
	var named []string
	for _, o := range s.plan(after).Objects {
		for _, line := range list.Filter(o.Traffic, func(line planner.Traffic) bool { return line.Temporary }) {
			named = append(named, line.Clients...)
		}
	}
	if !slices.Equal(named, []string{"10.0.20.0/24"}) {
		t.Errorf("the plan locks out %v for a moment", named)
	}
	s.keepsTreating("10.0.8.1")
	s.converge(after)
}
