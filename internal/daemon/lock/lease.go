package lock

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/slbsync/slbsync/internal/clock"
)

// The ways in which a lease ends.
var (
	errExpired  = errors.New("the etcd lease could not be renewed in time")
	errRevoked  = errors.New("the etcd lock was taken away")
	errReleased = errors.New("the etcd lock was released")
)

const (
	// goodbyeTime bounds the revocation of a lease, which runs out by itself anyway.
	goodbyeTime = time.Second
	// retryAfter spaces the questions to an etcd that answers with errors.
	retryAfter = 100 * time.Millisecond
)

// Lease is a lock that is held. Each has a connection of its own, so that a new
// one starts with fresh credentials and nothing of the old one can linger.
type Lease struct {
	// ctx ends with the lease. link outlasts it for long enough to tell etcd.
	ctx, link  context.Context
	end        context.CancelCauseFunc
	disconnect context.CancelFunc
	closed     chan struct{}
	session    *concurrency.Session
	key        atomic.Pointer[string]

	mu sync.Mutex
	// safeUntil is two thirds into the lease, counted from when its last renewal
	// was sent. The last third is for a write that is already on its way.
	safeUntil time.Time
	expiry    *time.Timer
}

func newLease(parent context.Context) *Lease {
	l := &Lease{closed: make(chan struct{})}
	l.link, l.disconnect = context.WithCancel(context.WithoutCancel(parent))
	l.ctx, l.end = context.WithCancelCause(l.link)
	return l
}

// open connects, and gets a lease that is kept alive until it ends.
func (l *Lease) open(c *Config, trouble *trouble) (err error) {
	// Until there is a lease to revoke, an end has nothing to wait for.
	unhook := context.AfterFunc(l.ctx, l.disconnect)
	client, err := c.connect(l.link, trouble)
	if err == nil {
		if err = l.grant(client, c.TTL); err != nil {
			_ = client.Close() // It only repeats that its context has ended.
		}
	}
	unhook()
	if err != nil {
		close(l.closed)
		return err
	}
	go l.keep(c.TTL)
	return nil
}

func (l *Lease) grant(client *clientv3.Client, ttl time.Duration) error {
	ctx, cancel := context.WithTimeout(l.ctx, answerTime)
	defer cancel()
	sent := time.Now()
	granted, err := client.Grant(ctx, int64(ttl/time.Second))
	if err != nil {
		return err
	}
	if l.session, err = concurrency.NewSession(client, concurrency.WithLease(granted.ID), concurrency.WithTTL(int(granted.TTL))); err == nil {
		l.extend(sent, granted.TTL)
	}
	return err
}

func (l *Lease) extend(sent time.Time, seconds int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.expiry != nil {
		l.expiry.Stop()
	}
	l.safeUntil = sent.Add(time.Duration(seconds) * time.Second * 2 / 3)
	l.expiry = time.AfterFunc(time.Until(l.safeUntil), func() { l.end(errExpired) })
}

// keep renews the lease, and gives it back once it has ended. The session renews
// it too, but does not say when, and notices a loss only after the lease is over.
func (l *Lease) keep(ttl time.Duration) {
	defer close(l.closed)
	client := l.session.Client()
	for (clock.Real{}).Sleep(l.ctx, ttl/6) == nil {
		sent := time.Now()
		ctx, cancel := context.WithTimeout(l.ctx, ttl/2)
		switch renewed, err := client.KeepAliveOnce(ctx, l.session.Lease()); {
		case err == nil:
			l.extend(sent, renewed.TTL)
			_ = l.lookUp(ctx) // It ends the lease if someone has deleted the key.
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			l.end(errRevoked)
		}
		cancel()
	}
	ctx, cancel := context.WithTimeout(l.link, goodbyeTime)
	defer cancel()
	_, _ = client.Revoke(ctx, l.session.Lease())
	_ = client.Close()
}

// lookUp asks etcd whether the lock, once won, is still there.
func (l *Lease) lookUp(ctx context.Context) error {
	key := l.key.Load()
	if key == nil {
		return nil
	}
	found, err := l.session.Client().Get(ctx, *key, clientv3.WithCountOnly())
	if err == nil && found.Count == 0 {
		l.end(errRevoked)
	}
	return err
}

// confirm returns nil if the lock is held now. While etcd does not answer, it
// waits for that or for the lease to run out.
func (l *Lease) confirm(ctx context.Context) error {
	for l.Err() == nil && l.lookUp(ctx) != nil {
		if (clock.Real{}).Sleep(ctx, retryAfter) != nil {
			return context.Cause(ctx)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	// The timer may be late in a process that was stopped.
	if time.Now().After(l.safeUntil) {
		l.end(errExpired)
	}
	return l.Err()
}

// Err returns why the lease has ended, or nil.
func (l *Lease) Err() error { return context.Cause(l.ctx) }

// Release gives the lock up, so that the next in line need not wait for it to run out.
func (l *Lease) Release() {
	l.end(errReleased)
	<-l.closed
	l.disconnect()
}

type leaseKey struct{}

// Guard returns a context that ends with the lease, and under which BeforeWrite checks it.
func (l *Lease) Guard(ctx context.Context) context.Context {
	ctx, cancel := context.WithCancelCause(context.WithValue(ctx, leaseKey{}, l))
	context.AfterFunc(l.ctx, func() { cancel(l.Err()) })
	return ctx
}

// BeforeWrite lets a write go ahead only if etcd confirms the lease that guards
// ctx, if any does. It is for rpc.Config.BeforeWrite.
func BeforeWrite(ctx context.Context, _ string) error {
	if l, ok := ctx.Value(leaseKey{}).(*Lease); ok {
		return l.confirm(ctx)
	}
	return nil
}
