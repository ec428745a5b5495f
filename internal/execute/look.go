package execute

import (
	"context"
	"fmt"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// sight is one fresh reading of a load balancer.
type sight struct {
	health  model.Health
	members map[model.Pool][]model.Server
	// stale says that some members are not as expected, which may still be the lag of reads.
	stale bool
	// conflict says that it cannot be that any more.
	conflict error
}

// look reads some pools and, if asked, their health.
func (w *worker) look(ctx context.Context, withHealth bool, expected []op.Members) (seen sight, err error) {
	fresh := w.readsAreFresh()
	seen.members = map[model.Pool][]model.Server{}
	for _, e := range expected {
		if seen.members[e.Pool], err = w.cloud.Members(ctx, w.object, e.Pool); err != nil {
			return seen, err
		}
		e.Serving = op.Without(e.Serving, w.refused)
		changed := e.Changed(seen.members[e.Pool])
		seen.stale = seen.stale || changed != nil
		if changed != nil && fresh {
			seen.conflict = fmt.Errorf("someone else has changed %s in %s during the run; plan again", op.ServerKeys(changed), model.DescribePool(e.Pool))
		}
	}
	if withHealth {
		seen.health, err = w.cloud.Health(ctx, w.object)
	}
	return seen, err
}

// readsAreFresh reports whether a read that begins now shows all that the worker has written.
func (w *worker) readsAreFresh() bool { return w.clock.Now().Sub(w.wroteAt) > clb.ReadLag }
