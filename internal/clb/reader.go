// Package clb is the one place that knows the service. It reads the cloud into
// the model's types, in which references hold cloud IDs, and turns operations
// into calls. Its table of actions is in the subpackage api.
//
// A failed, short or malformed read is never taken for an empty answer.
package clb

import (
	"context"
	"fmt"
	"time"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Caller makes one API call and decodes its JSON reply. It bounds the calls in
// flight; the reader starts all that do not depend on each other.
type Caller interface {
	Call(ctx context.Context, action string, params rpc.Params, reply any) error
}

// Reader reads one region.
type Reader struct {
	Client Caller
	// Now tells whether a billing change is still pending. The default is time.Now.
	Now func() time.Time
}

// Options says how much a run needs to know.
type Options struct {
	// Scope is the top-level addresses to look at, already widened to the shared
	// objects that they need.
	Scope model.Scope
	// Narrow says that the scope holds only declared objects, so the owner's
	// undeclared ones need not be listed.
	Narrow bool
	// Prune says that undeclared owned objects in scope will be deleted, so their
	// insides and users are needed.
	Prune bool
	// Destroy says that declared objects will be deleted, so their users are needed.
	Destroy bool
	// Observe says that nothing will be changed or planned, so nobody needs to
	// know who uses a certificate.
	Observe bool
}

// reading is one look at a region.
type reading struct {
	Reader
	// abort ends the whole reading with an error.
	abort context.CancelCauseFunc
	found *model.Topology
	// complete holds the IDs of the load balancers whose insides are known.
	complete map[string]bool
}

// run returns what read finds, or the first error that aborted it.
func (r Reader) run(ctx context.Context, found *model.Topology, read func(context.Context, *reading) error) (*model.Topology, error) {
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	p := &reading{Reader: r, abort: abort, found: found, complete: map[string]bool{}}
	err := read(ctx, p)
	if cause := context.Cause(ctx); cause != nil {
		err = cause
	}
	if err != nil {
		return nil, err
	}
	setProbesAside(found)
	return found, nil
}

// require runs reads side by side, and aborts the reading as soon as one fails.
func (p *reading) require(reads ...func() error) error {
	return inParallel(reads, len(reads), func(read func() error) error {
		err := read()
		if err != nil {
			p.abort(err)
		}
		return err
	})
}

// call aborts the reading on a failure that every other call would meet too.
func (p *reading) call(ctx context.Context, action *api.Action, params rpc.Params, reply any) error {
	err := p.Reader.call(ctx, action, params, reply)
	if Fatal(err) {
		p.abort(err)
	}
	return err
}

func (r Reader) call(ctx context.Context, action *api.Action, params rpc.Params, reply any) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return r.Client.Call(ctx, action.Name, params, reply)
}

func (r Reader) now() time.Time {
	if r.Now == nil {
		return time.Now()
	}
	return r.Now()
}

// lacks is the error for a reply without something that the service always sends.
func lacks(action *api.Action, field string) error {
	return fmt.Errorf("%s: the reply has no %s", action, field)
}
