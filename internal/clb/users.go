package clb

import (
	"context"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// mayDelete reports whether the run may delete one of the live certificates.
func (q *query) mayDelete(kind model.Kind, declared, live []*model.Certificate) bool {
	if q.Observe {
		return false
	}
	seen := map[string]bool{}
	for _, c := range live {
		if c.Owner != q.want.Owner || !q.Scope.Has(kind.Address(c.Name)) {
			continue
		}
		switch d := model.Find(declared, c.Name); {
		case d == nil && q.Prune, seen[c.Name]:
			return true
		case d != nil && (q.Destroy || d.ID != "" && d.ID != c.ID || d.ID == "" && !d.SameContent(c)):
			return true
		}
		seen[c.Name] = true
	}
	return false
}

// findCertificateUsers fills in UsedBy. The service does not say who uses a
// certificate, so this looks through every listener of the region.
func (p *reading) findCertificateUsers(ctx context.Context) error {
	region, err := p.list(ctx, nil, 0)
	if err != nil {
		return err
	}
	region = slices.DeleteFunc(region, func(lb *model.LoadBalancer) bool { return p.complete[lb.ID] })
	if err := inParallel(tens(region), batchesAtOnce, func(batch []*model.LoadBalancer) error { return p.scan(ctx, batch) }); err != nil {
		return fmt.Errorf("looking for the users of certificates: %w", err)
	}
	uses := map[model.Address][]model.Use{}
	for _, lb := range slices.Concat(p.found.LoadBalancers, region) {
		for _, l := range lb.Listeners {
			for _, ref := range l.SharedRefs() {
				uses[ref] = append(uses[ref], model.Use{LoadBalancerID: lb.ID, Listener: l.Key(), Paused: lb.Tags.Has(model.TagPaused)})
			}
		}
	}
	for _, c := range p.found.Certificates {
		c.UsedBy = sortUses(uses[model.Certificates.Address(c.ID)])
	}
	for _, c := range p.found.CACertificates {
		c.UsedBy = sortUses(uses[model.CACertificates.Address(c.ID)])
	}
	return nil
}

// scan reads no more of ten load balancers than what can name a certificate.
func (p *reading) scan(ctx context.Context, batch []*model.LoadBalancer) error {
	listeners, err := p.listeners(ctx, batch)
	if err != nil {
		return err
	}
	return inParallel(batch, len(batch), func(lb *model.LoadBalancer) error {
		lb.Listeners = slices.DeleteFunc(listeners[lb.ID], func(l *model.Listener) bool { return l.Protocol != model.HTTPS })
		return inParallel(lb.Listeners, fanOut, func(l *model.Listener) error { return p.readSNI(ctx, lb.ID, l) })
	})
}

// markPaused finds out which of the users are paused.
func (p *reading) markPaused(ctx context.Context, users [][]model.Use) error {
	paused := map[string]bool{}
	note := func(lbs []*model.LoadBalancer) {
		for _, lb := range lbs {
			paused[lb.ID] = lb.Tags.Has(model.TagPaused)
		}
	}
	note(p.found.LoadBalancers)
	var unknown []string
	for _, use := range slices.Concat(users...) {
		if _, known := paused[use.LoadBalancerID]; !known {
			unknown = append(unknown, use.LoadBalancerID)
		}
	}
	others, err := p.ByID(ctx, unknown...)
	note(others)
	for _, uses := range users {
		for i := range uses {
			uses[i].Paused = paused[uses[i].LoadBalancerID]
		}
	}
	return err
}
