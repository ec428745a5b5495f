package main

import (
	"slices"
	"time"
)

const (
	latency = 50 * time.Millisecond
	// transition is how long the simulator locks a load balancer after one of its listeners starts.
	transition = time.Second
	// The documented calls per action and window.
	writeQuota, readQuota = 90, 3000
	// defaultParallel is that of slbsync's --parallel.
	defaultParallel = 32
)

// work is the fewest calls that a job takes, and what orders them.
type work struct {
	calls int
	// free of them can be made before any reply.
	free int
	// chain is the most round trips that must follow each other, and locks the
	// transitions that must be sat out between them.
	chain, locks int
	// busiest is the calls of the most used action, whose quota is given. The
	// first of them needs lead round trips before it.
	busiest, quota, lead int
}

// conditions are what a run is given.
type conditions struct {
	parallel int
	// window is that of the rate limits, or zero without them.
	window time.Duration
}

// floor is a time that no client can beat: the longest of three bounds.
func (w work) floor(c conditions) time.Duration {
	bounds := []time.Duration{
		trips(1 + pages(w.calls-min(w.free, c.parallel), c.parallel)),
		// The call after a lock can be on its way while the lock runs out.
		trips(w.chain-w.locks) + time.Duration(w.locks)*transition,
	}
	if c.window > 0 {
		bounds = append(bounds, trips(w.lead+1)+time.Duration(pages(w.busiest, w.quota)-1)*c.window)
	}
	return slices.Max(bounds)
}

func trips(n int) time.Duration { return time.Duration(n) * latency }

// pages is how many batches of a size some items take. An empty list still takes one.
func pages(items, size int) int { return max(1, (items+size-1)/size) }

// reading is a plan of a region without ACLs, master/slave groups or access
// logs, whose HTTPS listeners all have rules. Listeners, groups and https are
// counts per load balancer.
func reading(balancers, listeners, groups, https int) work {
	// Server certificates, CA certificates, ACLs and access logs.
	const regional = 4
	lists := pages(balancers, 100) + regional
	calls := lists
	// Listeners are read for ten load balancers at a time.
	for left := balancers; left > 0; left -= 10 {
		calls += pages(min(left, 10)*listeners, 100)
	}
	// Default backends and the two lists of groups; members; rules and SNI domains.
	calls += balancers * (3 + groups + 2*https)
	// The load balancers, their groups, the members.
	return work{calls: calls, free: lists, chain: 3, busiest: balancers * groups, quota: readQuota, lead: 2}
}

// creation is the writes of load balancers that share one certificate. The
// other counts are per load balancer. A group is created with its members, and a
// listener must be created and then started.
func creation(balancers, listeners, groups, ruleBatches int) work {
	each := 1 + groups + 2*listeners + ruleBatches
	return work{
		calls: balancers*each + 1,
		// One read shows that nothing exists. A load balancer takes one write at
		// a time, and none need follow its last start. One more read shows that it is listed.
		chain: 1 + each + 1, locks: listeners - 1,
		// That read, the load balancer, a group and a listener.
		busiest: balancers * max(listeners, groups, ruleBatches), quota: writeQuota, lead: 4,
	}
}

func (f fleet) reads() work  { return reading(f.n, 3, 2, 1) }
func (f fleet) writes() work { return creation(f.n, 3, 2, 1) }

func (f filled) reads() work { return reading(1, f.listeners, f.listeners, f.listeners) }

func (f filled) writes() work {
	const rulesPerCall = 10
	return creation(1, f.listeners, f.listeners, f.listeners*pages(rulesPerListener, rulesPerCall))
}

// narrowReading is a plan of one load balancer of a fleet. It has no use for the lists of CA certificates and ACLs.
func narrowReading() work {
	w := fleet{n: 1}.reads()
	w.calls, w.free = w.calls-2, w.free-2
	return w
}

// andOneWrite adds a write that depends on the reads.
func (w work) andOneWrite() work {
	w.calls, w.chain = w.calls+1, w.chain+1
	return w
}

// gated adds the readings of health before and after a write that raises a backend's share by more than 2%,
// and the last look at the group.
func (w work) gated() work {
	w.calls, w.chain = w.calls+3, w.chain+3
	return w
}
