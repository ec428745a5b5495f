package engine

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// recent is what an engine has written to load balancers, for as long as a read may not show it.
type recent struct {
	mu      sync.Mutex
	entries map[owned]written
}

type owned struct {
	owner   string
	address model.Address
}

type written struct {
	writes []op.Write
	at     time.Time
}

func (r *recent) add(object owned, writes []op.Write, now time.Time) {
	if kind, _ := object.address.Top(); kind != model.LoadBalancers || writes == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries == nil {
		r.entries = map[owned]written{}
	}
	r.entries[object] = written{slices.Concat(r.entries[object].writes, writes), now}
}

// missedBy reports whether a pass, whose reading began at some time, lacks one of the writes.
func (r *recent) missedBy(pass *Pass, began time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.entries, func(_ owned, w written) bool { return began.Sub(w.at) > clb.ReadLag })
	for _, lb := range pass.Compared.LoadBalancers {
		w, known := r.entries[owned{pass.Want.Owner, lb.Address}]
		if known && lb.Problem == "" && !op.Shows(op.State{LoadBalancer: lb.Live}, w.writes) {
			return true
		}
	}
	return false
}
