package clb

import (
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// fanOut bounds the goroutines of one loop over objects or pages.
const fanOut = 64

// inParallel calls do for the items, at most limit at a time, and returns the
// first error. After a failure it starts no more.
func inParallel[T any](items []T, limit int, do func(T) error) error {
	if len(items) == 1 {
		return do(items[0])
	}
	var group errgroup.Group
	var failed atomic.Bool
	group.SetLimit(limit)
	for _, item := range items {
		if failed.Load() {
			break
		}
		group.Go(func() error {
			err := do(item)
			failed.CompareAndSwap(false, err != nil)
			return err
		})
	}
	return group.Wait()
}

// together runs all the reads side by side, and returns the first error.
func together(reads ...func() error) error {
	var group errgroup.Group
	for _, read := range reads {
		group.Go(read)
	}
	return group.Wait()
}

// gather joins, in order, what read returns for each of the items.
func gather[T, R any](items []T, read func(T) ([]R, error)) ([]R, error) {
	var group errgroup.Group
	group.SetLimit(fanOut)
	parts := make([][]R, len(items))
	for i, item := range items {
		group.Go(func() (err error) {
			parts[i], err = read(item)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.Concat(parts...), nil
}

// shared starts a read whose result several others need. The caller must wait for it.
func shared[T any](read func() (T, error)) (wait func() (T, error)) {
	var result T
	var group errgroup.Group
	group.Go(func() (err error) {
		result, err = read()
		return err
	})
	return func() (T, error) {
		err := group.Wait()
		return result, err
	}
}
