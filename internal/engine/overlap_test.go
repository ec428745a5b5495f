package engine_test

import (
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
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
