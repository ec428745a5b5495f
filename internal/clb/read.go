package clb

import (
	"context"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// fewLoadBalancers is how many a narrow run asks for one by one.
const fewLoadBalancers = 4

// query is a reading on behalf of a topology.
type query struct {
	*reading
	Options
	want *model.Topology
	// claimants has, by the ID of each live load balancer, the declared ones that it may stand for.
	claimants map[string][]*model.LoadBalancer
}

// Read returns the live objects that the declared ones in scope may stand for,
// and the owner's others. Lists of shared objects are whole, so that any ID can
// be shown as a name.
//
// A load balancer has its insides only if it may be changed or deleted, and a
// ReadError if they could not be read. Any other failure fails Read.
// Certificates have their users only if one of them may be deleted.
func (r Reader) Read(ctx context.Context, want *model.Topology, opts Options) (*model.Topology, error) {
	return r.run(ctx, &model.Topology{Owner: want.Owner, Region: want.Region}, func(ctx context.Context, p *reading) error {
		return (&query{reading: p, Options: opts, want: want}).read(ctx)
	})
}

func (q *query) read(ctx context.Context) error {
	lists := q.sharedLists(ctx)
	reads := []func() error{func() error { return q.readLoadBalancers(ctx) }}
	for _, kind := range q.kindsNeeded() {
		reads = append(reads, lists[kind])
		delete(lists, kind)
	}
	if err := q.require(reads...); err != nil {
		return err
	}

	// A narrow run may have met a kind that only the live listeners use.
	reads = nil
	for ref := range references(q.found.LoadBalancers) {
		if kind, _ := ref.Top(); lists[kind] != nil {
			reads = append(reads, lists[kind])
			delete(lists, kind)
		}
	}
	if err := q.require(reads...); err != nil {
		return err
	}

	if err := q.readInheritedWhitelists(ctx); err != nil {
		return err
	}
	reads = []func() error{func() error { return q.markPaused(ctx, q.users()) }}
	if q.mayDelete(model.Certificates, q.want.Certificates, q.found.Certificates) ||
		q.mayDelete(model.CACertificates, q.want.CACertificates, q.found.CACertificates) {
		reads = append(reads, func() error { return q.findCertificateUsers(ctx) })
	}
	return q.require(reads...)
}

// sharedLists says how to read each kind of shared object.
func (q *query) sharedLists(ctx context.Context) map[model.Kind]func() error {
	return map[model.Kind]func() error{
		model.Certificates:   func() error { return q.listCertificates(ctx) },
		model.CACertificates: func() error { return q.listCACertificates(ctx) },
		model.ACLs: func() error {
			if err := q.listACLs(ctx); err != nil {
				return err
			}
			declared := index(q.want.Owner, inScope(q.Scope, model.ACLs, q.want.ACLs))
			return q.readACLs(ctx, func(acl *model.ACL) bool {
				return declared.claims(&acl.Identity) != nil || q.owns(model.ACLs, &acl.Identity)
			})
		},
		model.TLSPolicies: func() error {
			switch {
			case len(q.want.TLSPolicies) > 0:
				return q.listTLSPolicies(ctx)
			case q.Prune:
				return q.tryTLSPolicies(ctx)
			}
			return nil
		},
	}
}

// kindsNeeded lists the kinds of shared object that are known to matter before anything is read.
func (q *query) kindsNeeded() []model.Kind {
	kinds := []model.Kind{model.Certificates, model.CACertificates, model.ACLs, model.TLSPolicies}
	if !q.Narrow {
		return kinds
	}
	needed := map[model.Kind]bool{}
	for _, address := range q.want.Addresses() {
		if kind, _ := address.Top(); q.Scope.Has(address) {
			needed[kind] = true
		}
	}
	return slices.DeleteFunc(kinds, func(kind model.Kind) bool { return !needed[kind] })
}

// references is the set of shared objects that the load balancers use.
func references(lbs []*model.LoadBalancer) map[model.Address]bool {
	refs := map[model.Address]bool{}
	for _, lb := range lbs {
		for _, ref := range lb.SharedRefs() {
			refs[ref] = true
		}
	}
	return refs
}

// users returns who uses the ACLs that were read and the owner's TLS policies.
func (q *query) users() [][]model.Use {
	var users [][]model.Use
	for _, acl := range q.found.ACLs {
		users = append(users, acl.UsedBy)
	}
	for _, policy := range q.found.TLSPolicies {
		if q.owns(model.TLSPolicies, &policy.Identity) {
			users = append(users, policy.UsedBy)
		}
	}
	return users
}

// owns reports whether a live object is the owner's and in scope.
func (q *query) owns(kind model.Kind, id *model.Identity) bool {
	return id.Owner == q.want.Owner && q.Scope.Has(kind.Address(id.Name))
}

func (q *query) prunes(kind model.Kind, id *model.Identity) bool { return q.Prune && q.owns(kind, id) }

func (q *query) readLoadBalancers(ctx context.Context) error {
	declared := inScope(q.Scope, model.LoadBalancers, q.want.LoadBalancers)
	few := q.Narrow && len(declared) <= fewLoadBalancers
	claimants, err := q.findLoadBalancers(ctx, declared, few)
	if err != nil {
		return err
	}
	q.claimants = claimants
	needed := slices.DeleteFunc(slices.Clone(q.found.LoadBalancers), func(lb *model.LoadBalancer) bool {
		foreign := lb.Owner != "" && lb.Owner != q.want.Owner
		return foreign || (claimants[lb.ID] == nil && !q.prunes(model.LoadBalancers, &lb.Identity))
	})
	return q.readInFull(ctx, needed, few, func(lb *model.LoadBalancer, key model.ListenerKey) bool {
		return slices.ContainsFunc(claimants[lb.ID], func(d *model.LoadBalancer) bool {
			l := d.Listener(key)
			return l != nil && l.Whitelist != nil
		})
	})
}

// readInFull adds to list entries all that the list does not have.
func (p *reading) readInFull(ctx context.Context, lbs []*model.LoadBalancer, few bool, whitelisted whitelistFilter) error {
	return p.require(
		func() error { return p.readAccessLogs(ctx, lbs, few) },
		func() error {
			p.readInsides(ctx, lbs, whitelisted)
			return nil
		},
	)
}

// findLoadBalancers lists the candidates, and returns by their IDs the declared
// load balancers that each may stand for.
func (q *query) findLoadBalancers(ctx context.Context, declared []*model.LoadBalancer, few bool) (map[string][]*model.LoadBalancer, error) {
	tagged, err := q.listEach(ctx, q.tagFilters(declared, few))
	if err != nil {
		return nil, err
	}
	all := index(q.want.Owner, declared)
	claimants, matched := map[string][]*model.LoadBalancer{}, map[*model.LoadBalancer]bool{}
	for _, lb := range tagged {
		if lb.Owner != q.want.Owner {
			continue
		}
		claimants[lb.ID] = all.claims(&lb.Identity)
		for _, d := range claimants[lb.ID] {
			matched[d] = matched[d] || d.ID == lb.ID || (d.ID == "" && lb.Name != "")
		}
		if claimants[lb.ID] != nil || q.owns(model.LoadBalancers, &lb.Identity) {
			q.found.LoadBalancers = append(q.found.LoadBalancers, lb)
		}
	}

	rest := index(q.want.Owner, slices.DeleteFunc(slices.Clone(declared), func(d *model.LoadBalancer) bool { return matched[d] }))
	others, err := q.search(ctx, rest.ids, rest.consoleNames)
	for _, lb := range others {
		if claiming := slices.Concat(rest.byID[lb.ID], rest.byConsoleName[lb.DisplayName]); claiming != nil {
			claimants[lb.ID] = append(claimants[lb.ID], claiming...)
			q.found.LoadBalancers = append(q.found.LoadBalancers, lb)
		}
	}
	q.found.LoadBalancers = oldestFirst(q.found.LoadBalancers)
	return claimants, err
}

func (q *query) tagFilters(declared []*model.LoadBalancer, few bool) []rpc.Params {
	if !few {
		return []rpc.Params{tagFilter(model.TagOwner, q.want.Owner)}
	}
	var filters []rpc.Params
	for _, lb := range declared {
		filters = append(filters, tagFilter(model.TagName, lb.Name))
		if lb.RenamedFrom != "" {
			filters = append(filters, tagFilter(model.TagName, lb.RenamedFrom))
		}
	}
	return filters
}
