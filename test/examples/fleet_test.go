//go:build unix

package examples

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/spec"
	"github.com/slbsync/slbsync/test/sandbox"
)

func TestTheFleetIsSixtyLoadBalancersInFewLines(t *testing.T) {
	result, err := spec.Load([]string{filepath.Join(sandbox.Root, "examples", "fleet")}, spec.Options{})
	if err != nil || len(result.Warnings) > 0 || len(result.Topologies) != 3 {
		t.Fatal(err, result)
	}
	for _, topology := range result.Topologies {
		restricted := topology.Owner == "shop-staging"
		if len(topology.LoadBalancers) != 20 || (len(topology.ACLs) == 1) != restricted {
			t.Errorf("%s has %v", topology.Owner, topology.Addresses())
		}
		for _, lb := range topology.LoadBalancers {
			https := lb.Listener(model.ListenerKey{Protocol: model.HTTPS, Port: 443})
			if (len(https.ACL.Allow) == 1) != restricted || https.HealthCheck.Path != "/healthz" {
				t.Errorf("%s of %s has %+v", lb.Name, topology.Owner, https)
			}
		}
	}
	lines := 0
	for _, file := range result.Files {
		if strings.Contains(file, "fleet") {
			lines += strings.Count(sandbox.Read(t, file), "\n")
		}
	}
	if lines > 150 {
		t.Errorf("the fleet takes %d lines", lines)
	}
}

func TestTheRenderedFleetPlansToNothing(t *testing.T) {
	t.Parallel()
	box := sandbox.New(t, sim.Options{})
	box.Must(`slbsync apply -f examples/fleet --owner shop-staging --sim cloud.json
		mkdir elsewhere
		slbsync render -f examples/fleet --owner shop-staging > elsewhere/slbsync.yaml
		cd elsewhere
		slbsync plan --sim ../cloud.json --detailed-exitcode`)
}
