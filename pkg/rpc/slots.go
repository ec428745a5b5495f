package rpc

import (
	"context"
	"slices"
	"sort"
	"sync"
)

type priorityKey struct{}

// WithPriority returns a context whose calls go ahead of those with a lower
// priority, when they wait for quota or for a place among the calls in flight.
// The default is zero.
//
// Of many jobs that make the same calls in order, put those nearest their end
// first. Otherwise all can wait for one action's quota while a later one's goes unused.
func WithPriority(ctx context.Context, priority int) context.Context {
	return context.WithValue(ctx, priorityKey{}, priority)
}

// slots is a semaphore that serves by priority, then by arrival.
type slots struct {
	mu    sync.Mutex
	free  int
	queue []*waiter
}

type waiter struct {
	priority int
	admitted chan struct{}
}

// acquire waits for a slot. Unless it fails, release must follow.
func (s *slots) acquire(ctx context.Context) error {
	w := s.enqueue(ctx)
	if w == nil {
		return nil
	}
	select {
	case <-w.admitted:
		return nil
	case <-ctx.Done():
		if !s.dequeue(w) {
			s.release()
		}
		return ctx.Err()
	}
}

// enqueue returns nil if it could take a free slot.
func (s *slots) enqueue(ctx context.Context) *waiter {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.free > 0 {
		s.free--
		return nil
	}
	w := &waiter{admitted: make(chan struct{})}
	w.priority, _ = ctx.Value(priorityKey{}).(int)
	i := sort.Search(len(s.queue), func(i int) bool { return s.queue[i].priority < w.priority })
	s.queue = slices.Insert(s.queue, i, w)
	return w
}

// dequeue reports false if the waiter has been given a slot meanwhile.
func (s *slots) dequeue(w *waiter) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(s.queue, w)
	if i >= 0 {
		s.queue = slices.Delete(s.queue, i, i+1)
	}
	return i >= 0
}

func (s *slots) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		s.free++
		return
	}
	close(s.queue[0].admitted)
	s.queue = s.queue[1:]
}
