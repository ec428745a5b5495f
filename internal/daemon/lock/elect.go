package lock

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/slbsync/slbsync/internal/text"
)

// Await returns once this process holds the lock of an owner and region. Until
// then it tells standby of each other holder, from another goroutine. The end of
// ctx ends the wait, but not a lease that it has returned.
func (c *Config) Await(ctx context.Context, owner, region string, standby func(holder string)) (*Lease, error) {
	return c.campaign(ctx, owner, region, func(holder string) error {
		standby(holder)
		return nil
	})
}

// Take is Await for a caller that will not wait: it fails if the lock has a holder, and names it.
func (c *Config) Take(ctx context.Context, owner, region string) (*Lease, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*answerTime)
	defer cancel()
	return c.campaign(ctx, owner, region, func(holder string) error {
		return &heldError{fmt.Sprintf("the lock of %s in %s is held by %s; nothing was changed", owner, region, holder)}
	})
}

type heldError struct{ message string }

func (e *heldError) Error() string { return e.message }

// campaign gives up when other returns an error.
func (c *Config) campaign(ctx context.Context, owner, region string, other func(holder string) error) (*Lease, error) {
	l := newLease(ctx)
	unhook := context.AfterFunc(ctx, l.Release)
	defer unhook()
	var trouble trouble
	err := l.open(c, &trouble)
	if err == nil {
		err = l.win(concurrency.NewElection(l.session, c.key(owner, region)), c.Holder, other)
	}
	if err == nil && unhook() {
		return l, nil
	}
	if cause := context.Cause(l.ctx); cause != nil {
		err = cause
	}
	l.Release()
	if _, held := errors.AsType[*heldError](err); held {
		return nil, err
	}
	if err = cmp.Or(ctx.Err(), err); errors.Is(ctx.Err(), context.Canceled) {
		return nil, err
	}
	return nil, trouble.explain(c.Endpoints, err)
}

func (l *Lease) win(election *concurrency.Election, holder string, other func(string) error) error {
	watching, stop := context.WithCancel(l.ctx)
	observed := make(chan struct{})
	go func() {
		defer close(observed)
		for leader := range election.Observe(watching) {
			if kv := leader.Kvs[0]; kv.Lease != int64(l.session.Lease()) && watching.Err() == nil {
				if err := other(text.Clean(string(kv.Value))); err != nil {
					l.end(err)
				}
			}
		}
	}()
	err := election.Campaign(l.ctx, holder)
	stop()
	<-observed
	if err != nil {
		return err
	}
	// A campaign also ends well for one whose own key has gone meanwhile.
	l.key.Store(new(election.Key()))
	return l.confirm(l.ctx)
}
