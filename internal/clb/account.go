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

// Account reads a region in full, whoever owns it, older whitelists included.
// Any failure fails it.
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
		for ref := range used {
			if kind, _ := ref.Top(); kind == model.TLSPolicies {
				reads = append(reads, func() error { return p.tryTLSPolicies(ctx) })
				break
			}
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
	if err := p.readInFull(ctx, asked, false, func(*model.LoadBalancer, model.ListenerKey) bool { return true }); err != nil {
		return err
	}
	for _, lb := range asked {
		if lb.ReadError != nil {
			return fmt.Errorf("load balancer %s: %w", lb.ID, lb.ReadError)
		}
	}
	return nil
}
