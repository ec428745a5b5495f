package daemon

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// polls watch the instances that load balancers find by tag. They call only ECS.
type polls struct {
	// busy has the regions whose last poll has not ended.
	busy    map[string]bool
	running sync.WaitGroup
}

// polled is a load balancer as it stood when a poll began.
type polled struct {
	site     *site
	object   *object
	declared *model.LoadBalancer
	planned  *engine.Discovery
}

// poll asks once for each distinct selector of a region, whichever owners use it.
func (d *Daemon) poll(ctx context.Context) {
	for region, targets := range d.pollTargets() {
		e, err := d.regions.Engine(region)
		if err != nil || d.polls.busy[region] {
			continue
		}
		d.polls.busy[region] = true
		d.polls.running.Go(func() {
			inventory := e.Search(ctx, list.Map(targets, func(t polled) *model.LoadBalancer { return t.declared }))
			if ctx.Err() != nil {
				return
			}
			select {
			case d.events <- func() { d.endPoll(region, targets, inventory) }:
			case <-ctx.Done():
			}
		})
	}
}

// pollTargets has, by region, the load balancers whose last plan searched for instances.
func (d *Daemon) pollTargets() map[string][]polled {
	targets := map[string][]polled{}
	for key, s := range d.sites {
		for _, o := range s.objects {
			if lb, ok := o.declared.(*model.LoadBalancer); ok && o.discovered != nil && s.working() {
				targets[key.region] = append(targets[key.region], polled{s, o, lb, o.discovered})
			}
		}
	}
	return targets
}

// endPoll gives a turn to the load balancers whose instances have changed. One that is at work finishes first.
func (d *Daemon) endPoll(region string, targets []polled, inventory engine.Inventory) {
	delete(d.polls.busy, region)
	failed := map[string]int{}
	for _, t := range targets {
		o := t.object
		if !t.site.working() || o.pass != nil || o.discovered != t.planned {
			continue // A plan has looked since, or is about to.
		}
		before := o.pollProblem
		o.pollProblem = ""
		switch found := inventory.For(t.declared, t.planned.VPC); {
		case found.Unanswered:
			if o.pollProblem = text.Clean(found.Problem); before == "" {
				failed[o.pollProblem]++
			}
		case !found.Same(*t.planned):
			o.dueAt = time.Now()
		}
	}
	for problem, n := range failed {
		d.log.Error("could not poll ECS", zap.String("region", region), zap.Int("loadBalancers", n), zap.String("error", problem))
	}
}

// noteDiscovery remembers the instances that a plan was made for. A change in them is no drift.
func (o *object) noteDiscovery(log *zap.Logger, found *engine.Discovery) {
	if found != nil && o.discovered != nil && !found.Same(*o.discovered) {
		o.inSync = false
		if !found.Unanswered && !o.discovered.Unanswered {
			log.Info("its instances have changed")
		}
	}
	o.discovered, o.pollProblem = found, ""
}
