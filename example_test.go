package slbsync_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"

	"github.com/slbsync/slbsync"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// simulator stands in for the cloud, as `slbsync sim` does for a program of your own.
func simulator() (client rpc.Config, stop func()) {
	cloud, err := sim.New(sim.Options{Transition: -1})
	if err != nil {
		log.Fatal(err)
	}
	server := httptest.NewServer(cloud)
	key := rpc.Credentials{AccessKeyID: sim.AccessKeyID, AccessKeySecret: sim.AccessKeySecret}
	return rpc.Config{Endpoint: server.URL, Credentials: key}, server.Close
}

func Example() {
	client, stop := simulator()
	defer stop()
	ctx, opts := context.Background(), slbsync.Options{Client: client}

	topologies, err := slbsync.Load("examples/blue-green")
	if err != nil {
		log.Fatal(err)
	}
	plan, err := slbsync.Plan(ctx, topologies[0], opts)
	if err != nil {
		log.Fatal(err)
	}
	for _, object := range plan.Objects {
		fmt.Println(object.Changes[0].Op, object.Address)
	}

	// Nothing is written unless a fresh plan equals this one.
	result, err := slbsync.Apply(ctx, topologies[0], plan, opts)
	if err != nil {
		log.Fatal(err)
	}
	for _, step := range result.Steps {
		fmt.Println(step.Status, step.Action)
	}
	// Output:
	// create loadBalancers/portal
	// done CreateLoadBalancer
	// done CreateVServerGroup
	// done CreateLoadBalancerHTTPListener
	// done StartLoadBalancerListener
}
