package op

import (
	"fmt"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Canary moves a group's requests to its newcomers in steps, and gives them back to the old members if one fails.
type Canary struct {
	// Join waits for the first verdict on the newcomers. It has no gates where nothing checks them.
	Join  AwaitHealth
	Steps []CanaryStep
	// Finish gives all their weights, and removes the mark. Rollback first marks the failure, and then gives the old weights back.
	Finish, Rollback []Write
	// Old are the members that a rollback leaves the requests to.
	Old []model.Server
}

// CanaryStep sets the weights of one step, and watches them.
type CanaryStep struct {
	Writes []Write
	Bake   Bake
}

func (o Canary) ID() ID          { return "canary " + o.Join.ID() }
func (o Canary) Summary() string { return "roll " + model.DescribePool(o.Join.Pool) + " out in steps" }

func (o Canary) parts(address model.Address) (parts []Part) {
	add := func(writes []Write) {
		parts = append(parts, list.Map(writes, func(w Write) Part { return Part{Operation: w, Address: address} })...)
	}
	if o.Join.Gates != nil {
		parts = []Part{{Operation: o.Join, Address: address}}
	}
	for _, step := range o.Steps {
		add(step.Writes)
		parts = append(parts, Part{Operation: step.Bake, Address: address})
	}
	add(o.Finish)
	return parts
}

// Bake watches newcomers that have a share of the requests.
type Bake struct {
	Members   Members
	Newcomers []model.Server
	// Probes tell their health. There are none where nothing checks them.
	Probes  []model.Probe
	Metrics []model.Metric
	// Percent is the step's, and Share what the weights really give, from 0 to 1.
	Percent           int
	Share             float64
	Duration, Timeout time.Duration
}

func (o Bake) ID() ID { return identify("bake", poolID(o.Members.Pool), fmt.Sprint(o.Percent)) }

func (o Bake) Summary() string {
	return fmt.Sprintf("watch %s with %.3g%% of the requests (step %d%%)", ServerKeys(o.Newcomers), 100*o.Share, o.Percent)
}

// NeedMetrics fails a canary before its first write if the run has no Prometheus to ask.
type NeedMetrics struct{ Pool model.Pool }

func (o NeedMetrics) ID() ID { return identify("need", "metrics", poolID(o.Pool)) }
func (o NeedMetrics) Summary() string {
	return "judge " + model.DescribePool(o.Pool) + " by its metrics"
}
