package library

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/spec"
)

const shop = `version: 1
owner: team
region: cn-hangzhou
loadBalancers:
  - name: shop
    serverGroups: [{name: web, port: 8080, servers: [i-a, i-b]}]
    listeners:
      - {protocol: tcp, port: 80, serverGroup: web}
      - {protocol: tcp, port: 81, serverGroup: web}
`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// simulator starts `slbsync sim`, and puts its key into the environment.
func simulator(t *testing.T) slbsync.Options {
	t.Setenv("ALIBABA_CLOUD_ECS_METADATA_DISABLED", "true")
	binary := filepath.Join(t.TempDir(), "slbsync")
	build := exec.Command("go", "build", "-o", binary, "./cmd/slbsync")
	build.Dir, build.Stderr = "../..", os.Stderr
	check(t, build.Run())

	sim := exec.CommandContext(t.Context(), binary, "sim", "--listen", "127.0.0.1:0")
	stdout, err := sim.StdoutPipe()
	check(t, err)
	check(t, sim.Start())
	t.Cleanup(func() { _ = sim.Wait() }) // It is killed when the test ends.
	lines := bufio.NewScanner(stdout)
	for range 3 {
		lines.Scan()
		name, value, _ := strings.Cut(strings.TrimPrefix(lines.Text(), "export "), "=")
		t.Setenv(name, value)
	}
	var opts slbsync.Options
	opts.Client.Endpoint = os.Getenv("SLBSYNC_ENDPOINT")
	return opts
}

func load(t *testing.T, text string) *spec.Topology {
	path := filepath.Join(t.TempDir(), "shop.yaml")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	topologies, err := slbsync.Load(path)
	check(t, err)
	return topologies[0]
}

func TestAnotherModuleAppliesATopology(t *testing.T) {
	opts, ctx := simulator(t), t.Context()
	var reported []slbsync.Step
	opts.Progress = func(step slbsync.Step) { reported = append(reported, step) }
	reviewed, err := slbsync.Plan(ctx, load(t, shop), opts)
	check(t, err)
	result, err := slbsync.Apply(ctx, load(t, shop), reviewed, opts)
	check(t, err)
	if len(result.LoadBalancers) != 1 || result.LoadBalancers[0].IP == "" || !slices.Equal(reported, result.Steps) {
		t.Errorf("the result is %+v, after the steps %+v", result, reported)
	}
	next, err := slbsync.Plan(ctx, load(t, shop), opts)
	check(t, err)
	if len(next.Objects) > 0 {
		t.Errorf("the next plan has %+v", next.Objects[0])
	}

	t.Run("a plan that is out of date is refused", func(t *testing.T) {
		result, err := slbsync.Apply(ctx, load(t, strings.Replace(shop, "i-b", "i-c", 1)), reviewed, opts)
		if err == nil || result != nil || !strings.Contains(err.Error(), "nothing was written") {
			t.Errorf("got %+v, %v", result, err)
		}
	})
	t.Run("guards hold by default", func(t *testing.T) {
		result, err := slbsync.Apply(ctx, load(t, strings.Replace(shop, "port: 81", "port: 82", 1)), nil, opts)
		if !errors.Is(err, slbsync.ErrHeld) || len(result.Steps) > 0 {
			t.Errorf("got %+v, %v", result, err)
		}
	})
	t.Run("rollouts wait for health and drain by default", func(t *testing.T) {
		plan, err := slbsync.Plan(ctx, load(t, strings.Replace(shop, "i-b", "i-c", 1)), opts)
		check(t, err)
		steps := plan.Objects[0].Steps
		waits := slices.ContainsFunc(steps, func(s planner.Step) bool { return s.Verify != nil && s.Verify.TimeoutSeconds == 120 })
		drains := slices.ContainsFunc(steps, func(s planner.Step) bool { return s.DrainSeconds == 30 })
		if !waits || !drains {
			t.Errorf("the steps are %+v", steps)
		}
	})
}
