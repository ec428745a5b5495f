package engine

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
)

// leftBehind names, for a certificate, the load balancers outside a pass that would keep its predecessor.
type leftBehind map[model.Address][]string

// partialRenewals finds what Request.WholeRenewals refuses. It makes no call unless an old certificate is in use.
func (e *Engine) partialRenewals(ctx context.Context, want, state *model.Topology, req Request) (leftBehind, error) {
	if !req.WholeRenewals || req.Only == nil || req.Destroy {
		return nil, nil
	}
	selected := func(a model.Address) bool {
		kind, _ := a.Top()
		return kind.Shared() && req.Only(a)
	}
	old := list.Filter(certificatesOf(diff.Compare(want, state, diff.Options{Scope: selected})), func(c *diff.Object[model.Certificate]) bool {
		return c.Namesake && len(c.Live.UsedBy) > 0
	})
	outside := usersOutside(want, old, req.Only)
	if len(outside) == 0 {
		return nil, nil
	}
	// Only a comparison can tell whether they would let go of it, since ignore may leave it to others.
	scope := model.Scope(func(a model.Address) bool { return outside[a] }).Widen(want)
	wider, err := e.Reader.Read(ctx, want, clb.Options{Scope: scope, Narrow: true})
	if err != nil {
		return nil, err
	}
	behind := leftBehind{}
	for _, lb := range diff.Compare(want, wider, diff.Options{Scope: scope}).LoadBalancers {
		for _, c := range old {
			if _, name := lb.Address.Top(); outside[lb.Address] && wouldRelease(lb, c) {
				behind[c.Address.Declared()] = append(behind[c.Address.Declared()], name)
			}
		}
	}
	return behind, nil
}

func certificatesOf(r *diff.Result) []*diff.Object[model.Certificate] {
	return slices.Concat(r.Certificates, r.CACertificates)
}

// usersOutside is the set of load balancers out of scope that the files give a successor of the old certificates.
func usersOutside(want *model.Topology, old []*diff.Object[model.Certificate], scope model.Scope) map[model.Address]bool {
	users := map[model.Address]bool{}
	for _, c := range old {
		for _, lb := range want.LoadBalancers {
			address := model.LoadBalancers.Address(lb.Name)
			if !scope(address) && slices.Contains(lb.SharedRefs(), c.Address.Declared()) {
				users[address] = true
			}
		}
	}
	return users
}

// wouldRelease reports whether a load balancer has an old certificate that the files take from it.
// One that could not be compared may have it.
func wouldRelease(lb *diff.LoadBalancer, old *diff.Object[model.Certificate]) bool {
	if lb.Problem != "" {
		return true
	}
	has := func(side *model.LoadBalancer) bool {
		return side != nil && slices.Contains(side.SharedRefs(), old.Address)
	}
	return has(lb.Live) && !has(lb.Want)
}

// report makes each such certificate a problem, so that it gets no write and fails the run.
func (b leftBehind) report(compared *diff.Result) {
	for _, c := range certificatesOf(compared) {
		if names := list.Set(b[c.Address]); len(names) > 0 && c.Problem == "" {
			c.Problem = fmt.Sprintf("the old certificate would still serve on %s, which --only leaves out; add --only %s",
				text.Some(names), strings.Join(names, " --only "))
		}
	}
}
