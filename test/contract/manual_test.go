package contract

import (
	"errors"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

var (
	manualRow   = regexp.MustCompile("(?m)^\\| `(\\w+)` \\| ([a-z ]+) \\|")
	manualCount = regexp.MustCompile(`(?m)^\| ([a-z ]+) \| (\d+) \|`)
)

func manualPage(t *testing.T) string {
	page, err := os.ReadFile("../../docs/api-actions.md")
	must(t)(nil, err)
	return string(page)
}

// manual returns the status that the manual gives each action.
func manual(t *testing.T) map[string]string {
	statuses := map[string]string{}
	for _, row := range manualRow.FindAllStringSubmatch(manualPage(t), -1) {
		if statuses[row[1]] != "" {
			t.Errorf("the manual lists %s twice", row[1])
		}
		statuses[row[1]] = row[2]
	}
	return statuses
}

func TestManualListsTheVendorsActions(t *testing.T) {
	if diff := cmp.Diff(slices.Sorted(maps.Keys(vendorMetadata(t))), slices.Sorted(maps.Keys(manual(t)))); diff != "" {
		t.Errorf("(-vendor +manual):\n%s", diff)
	}
}

func TestManualSaysWhatIsUsed(t *testing.T) {
	statuses, want := manual(t), map[string]string{}
	for action := range statuses {
		want[action] = "library only"
	}
	for _, action := range sentActions(t) {
		want[action] = "used"
	}
	want["ModifyLoadBalancerPayType"] = "retired"
	if diff := cmp.Diff(want, statuses); diff != "" {
		t.Errorf("(-true +manual):\n%s", diff)
	}

	counted, stated := map[string]int{}, map[string]int{}
	for _, status := range statuses {
		counted[status]++
	}
	for _, row := range manualCount.FindAllStringSubmatch(manualPage(t), -1) {
		stated[row[1]], _ = strconv.Atoi(row[2]) // The pattern admits only digits.
	}
	if !maps.Equal(counted, stated) {
		t.Errorf("the manual counts %v, and lists %v", stated, counted)
	}
}

func TestLibraryCallsEveryAction(t *testing.T) {
	client, err := rpc.New(simtest.New(t, sim.Options{}).Config(simtest.Region))
	must(t)(nil, err)
	for action := range manual(t) {
		// Without parameters most are refused, but by the action itself.
		err := client.Call(t.Context(), action, nil, nil)
		if failure, ok := errors.AsType[*rpc.Error](err); err != nil && (!ok || failure.Kind != rpc.Rejected || strings.HasPrefix(failure.Code, "InvalidApi")) {
			t.Error(err)
		}
	}
}
