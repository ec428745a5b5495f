package status

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// healthReadsAtOnce bounds goroutines. The client bounds the calls.
const healthReadsAtOnce = 256

// Collect reports on the declared objects in scope and the shared objects that
// they use. If only some load balancers cannot be read, the report covers the
// rest and comes with an error that names them.
func Collect(ctx context.Context, reader clb.Reader, want *model.Topology, scope model.Scope) (Report, error) {
	report := Report{Owner: want.Owner, Region: want.Region}
	scope = scope.Widen(want)
	found, err := reader.Read(ctx, want, clb.Options{Scope: scope, Narrow: true, Observe: true})
	if err != nil {
		return report, err
	}
	now := time.Now
	if reader.Now != nil {
		now = reader.Now
	}
	c := &collector{Report: report, scope: scope, now: now(), result: diff.Compare(want, found, diff.Options{Scope: scope})}
	c.certificates(model.Certificates, want.Certificates, found.Certificates)
	c.certificates(model.CACertificates, want.CACertificates, found.CACertificates)
	for _, acl := range c.result.ACLs {
		noteAbsent(c, acl.Object)
	}
	for _, policy := range c.result.TLSPolicies {
		noteAbsent(c, policy)
	}
	err = c.loadBalancers(ctx, reader, found.LoadBalancers)
	slices.SortFunc(c.Missing, func(a, b Missing) int { return cmp.Compare(a.Address, b.Address) })
	return c.Report, err
}

type collector struct {
	Report
	scope  model.Scope
	now    time.Time
	result *diff.Result
}

func (c *collector) miss(address model.Address) {
	c.Missing = append(c.Missing, Missing{c.Owner, c.Region, address})
}

func noteAbsent[T any](c *collector, o *diff.Object[T]) {
	if o.Want != nil && o.Live == nil {
		c.miss(o.Address)
	}
}

// certificates lists every live certificate of a declared name. One that the
// files no longer hold still serves, and its expiry is the one that matters.
func (c *collector) certificates(kind model.Kind, declared, all []*model.Certificate) {
	byName := func(a, b *model.Certificate) int { return cmp.Compare(a.Name, b.Name) }
	for _, want := range slices.SortedFunc(slices.Values(declared), byName) {
		if !c.scope.Has(kind.Address(want.Name)) {
			continue
		}
		current := false
		for _, have := range all {
			if have.ID != want.ID && (have.Owner != c.Owner || have.Name != want.Name) {
				continue
			}
			entry := Certificate{
				Owner: c.Owner, Region: c.Region, Name: want.Name, ID: have.ID, CA: kind == model.CACertificates,
				CommonName: have.CommonName, Current: have.ID == want.ID || want.SameContent(have), Expires: have.Expires,
			}
			if !have.Expires.IsZero() {
				entry.DaysLeft = new(int(math.Floor(have.Expires.Sub(c.now).Hours() / 24)))
			}
			c.Certificates, current = append(c.Certificates, entry), current || entry.Current
		}
		if !current {
			c.miss(kind.Address(want.Name))
		}
	}
}

func (c *collector) loadBalancers(ctx context.Context, reader clb.Reader, found []*model.LoadBalancer) error {
	byID := map[string]*model.LoadBalancer{}
	for _, lb := range found {
		byID[lb.ID] = lb
	}
	names := map[string]string{}
	for address, id := range c.result.IDs {
		names[id] = groupName(address)
	}
	declared := slices.DeleteFunc(slices.Clone(c.result.LoadBalancers), func(o *diff.LoadBalancer) bool { return o.Want == nil })
	slices.SortFunc(declared, func(a, b *diff.LoadBalancer) int { return cmp.Compare(a.Address, b.Address) })

	c.LoadBalancers = make([]LoadBalancer, len(declared))
	failures := make([]error, len(declared))
	var reads errgroup.Group
	reads.SetLimit(healthReadsAtOnce)
	for i, o := range declared {
		entry := &c.LoadBalancers[i]
		*entry = LoadBalancer{
			Owner: c.Owner, Region: c.Region, Name: o.Want.Name, State: StateUnknown, Problem: o.Problem,
			ServerGroups: []Group{}, MasterSlaveGroups: []Group{}, Listeners: []Listener{},
		}
		switch {
		case o.Live != nil:
			c.missingParts(o)
			reads.Go(func() error {
				if err := entry.describe(ctx, reader, byID[o.Live.ID], names); err != nil {
					failures[i] = fmt.Errorf("%s: %w", o.Address, err)
				}
				return nil
			})
		case o.Problem == "":
			entry.State = StateMissing
			c.miss(o.Address)
		}
	}
	_ = reads.Wait()
	for i, o := range declared {
		var health model.Health
		if o.Live != nil {
			health = byID[o.Live.ID].Health
		}
		c.Unhealthy = append(c.Unhealthy, unhealthyRoutes(&c.LoadBalancers[i], o, health)...)
	}
	return errors.Join(failures...)
}

func (c *collector) missingParts(o *diff.LoadBalancer) {
	for _, change := range o.Changes() {
		inMissing := len(c.Missing) > 0 && change.Address.Within(c.Missing[len(c.Missing)-1].Address)
		if change.Op == diff.Create && !inMissing && !change.Address.Within(o.Address.List(model.Tags)) {
			c.miss(change.Address)
		}
	}
}
