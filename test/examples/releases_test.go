//go:build unix

package examples

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync/test/sandbox"
)

// tryIt runs the commands in the comment of an example's file.
func (e example) tryIt(name string) string {
	return e.box.Must(`sed -n 's/^#   //p' ` + e.path + "/" + name + `.yaml | sed s/try.sim.json/cloud.json/ | sh -e`)
}

func TestACanaryShowsItsStepsAndRollsBack(t *testing.T) {
	t.Parallel()
	e := newExample(t, "canary")
	shown := e.tryIt("canary")
	for _, step := range []string{"(bake for 5m)", "with 9.91% of the requests (step 10%)", "with 50% of the requests (step 50%)"} {
		if !strings.Contains(shown, step) {
			t.Errorf("the plan lacks %q:\n%s", step, shown)
		}
	}
	for _, code := range []int{1, 3} {
		if result := e.box.Run("slbsync apply -f examples/canary --sim cloud.json --var SERVERS=i-sick1,i-sick2"); result.Code != code {
			t.Errorf("want the exit code %d: %+v", code, result)
		}
		e.requireServing()
	}
}

func TestTheScriptPatchesEveryHost(t *testing.T) {
	t.Parallel()
	sandbox.Need(t, "jq")
	e := newExample(t, "drain")
	shown := e.tryIt("drain")
	if n := strings.Count(shown, "Drained, and safe to reboot"); n != 10 || !strings.Contains(shown, "i-web10.\npatching i-web10\nNot drained") {
		t.Errorf("it drained %d hosts:\n%s", n, shown)
	}
	if result := e.apply(""); result.Status != "unchanged" {
		t.Errorf("afterwards, an apply is %+v", result)
	}
}

func TestEveryCommandShowsADrainedServer(t *testing.T) {
	t.Parallel()
	e := newExample(t, "drain")
	e.converge("")
	const flags = " --sim cloud.json --owner catalog --region cn-hangzhou"
	e.box.Must("slbsync drain i-web03 --for 2h --reason 'new kernel'" + flags)
	for _, command := range []string{"plan -f examples/drain", "status -f examples/drain", "where i-web03"} {
		for _, format := range []string{"text", "json"} {
			if shown := e.box.Must("slbsync " + command + " -o " + format + flags); !strings.Contains(shown, "new kernel") {
				t.Errorf("%s does not show it:\n%s", command, shown)
			}
		}
	}
	for servers, code := range map[string]int{"i-web3": 1, "i-web01 i-web02 $(seq -f i-web%02g 4 10)": 3} {
		if result := e.box.Run("slbsync drain " + servers + flags); result.Code != code || result.Stdout != "" {
			t.Errorf("draining %s: want the exit code %d: %+v", servers, code, result)
		}
	}
}
