package clb

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// ErrNotAsked is the ReadError of a load balancer that Account only listed.
var ErrNotAsked = errors.New("the load balancer was not asked for")

// ErrOdd is in the ReadError of a load balancer that the service describes in a way that slbsync cannot follow.
var ErrOdd = errors.New("slbsync cannot make sense of it")

// Account reads a region in full, whoever owns it, older whitelists included.
// Any failure fails it, but for a load balancer whose replies make no sense:
// unless that was asked for by name, it only gets ErrOdd.
//
// Given IDs, console names or name tags, it reads only those load balancers and
// the ACLs that they use. The rest are still listed, since their names are
// taken: load balancers with ErrNotAsked, and ACLs with nil Entries.
func (r Reader) Account(ctx context.Context, region string, namesOrIDs []string) (*model.Topology, error) {
	return r.run(ctx, &model.Topology{Region: region}, func(ctx context.Context, p *reading) error {
		err := p.require(
			func() error { return p.readNamed(ctx, namesOrIDs) },
			func() error { return p.listCertificates(ctx) },
			func() error { return p.listCACertificates(ctx) },
			func() error { return p.listACLs(ctx) },
		)
		if err != nil {
			return err
		}
		used := references(p.found.LoadBalancers)
		reads := []func() error{func() error {
			return p.readACLs(ctx, func(acl *model.ACL) bool { return len(namesOrIDs) == 0 || used[model.ACLs.Address(acl.ID)] })
		}}
		policies := len(namesOrIDs) == 0
		for ref := range used {
			kind, _ := ref.Top()
			policies = policies || kind == model.TLSPolicies
		}
		if policies {
			reads = append(reads, func() error { return p.tryTLSPolicies(ctx) })
		}
		return p.require(reads...)
	})
}

func (p *reading) readNamed(ctx context.Context, namesOrIDs []string) (err error) {
	if p.found.LoadBalancers, err = p.list(ctx, nil, 0); err != nil {
		return err
	}
	var (
		asked []*model.LoadBalancer
		known = map[string]bool{}
	)
	for _, lb := range p.found.LoadBalancers {
		lb.ReadError = ErrNotAsked
		for _, name := range []string{lb.ID, lb.DisplayName, lb.Name} {
			if name != "" && (len(namesOrIDs) == 0 || slices.Contains(namesOrIDs, name)) {
				known[name], lb.ReadError = true, nil
			}
		}
		if lb.ReadError == nil {
			asked = append(asked, lb)
		}
	}
	for _, name := range namesOrIDs {
		if !known[name] {
			return fmt.Errorf("no load balancer in %s has the name or ID %q", p.found.Region, name)
		}
	}
	return p.readEach(ctx, asked, len(namesOrIDs) == 0)
}

func (p *reading) readEach(ctx context.Context, lbs []*model.LoadBalancer, skipOdd bool) error {
	whitelisted := func(_ *model.LoadBalancer, key model.ListenerKey) bool { return key.Port != 0 }
	if err := p.readInFull(ctx, lbs, false, whitelisted); err != nil {
		return err
	}
	for _, lb := range lbs {
		if errors.As(lb.ReadError, new(oddListener)) {
			// Listeners are listed for ten load balancers at once, so it may have been another's.
			p.readInsides(ctx, []*model.LoadBalancer{lb}, whitelisted)
		}
		odd := errors.As(lb.ReadError, new(oddListener)) || errors.Is(lb.ReadError, errInconsistent)
		switch {
		case odd && skipOdd:
			lb.ReadError = fmt.Errorf("%w: %w", ErrOdd, lb.ReadError)
		case lb.ReadError != nil:
			return fmt.Errorf("load balancer %s: %w", lb.ID, lb.ReadError)
		}
	}
	return nil
}
