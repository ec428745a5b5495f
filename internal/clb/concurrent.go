package clb

import (
	"cmp"
	"sync"
	"sync/atomic"
)

// fanOut bounds the goroutines of one loop over objects or pages.
const fanOut = 64

// each calls do for the items, at most limit at a time, and returns the error
// of the earliest item that failed. After a failure it starts no more.
func each[T any](items []T, limit int, do func(T) error) error {
	if len(items) == 1 {
		return do(items[0])
	}
	var (
		workers sync.WaitGroup
		next    atomic.Int64
		failed  atomic.Bool
		errs    = make([]error, len(items))
	)
	for range min(limit, len(items)) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(items) && !failed.Load(); i = int(next.Add(1)) - 1 {
				if errs[i] = do(items[i]); errs[i] != nil {
					failed.Store(true)
				}
			}
		})
	}
	workers.Wait()
	return cmp.Or(errs...)
}

// together runs all the reads side by side, and returns the error of the earliest that failed.
func together(reads ...func() error) error {
	var running sync.WaitGroup
	errs := make([]error, len(reads))
	for i, read := range reads {
		running.Go(func() { errs[i] = read() })
	}
	running.Wait()
	return cmp.Or(errs...)
}

// gather joins, in order, what read returns for each of the items.
func gather[T, R any](items []T, read func(T) ([]R, error)) ([]R, error) {
	parts, indexes := make([][]R, len(items)), make([]int, len(items))
	for i := range indexes {
		indexes[i] = i
	}
	err := each(indexes, fanOut, func(i int) (err error) {
		parts[i], err = read(items[i])
		return err
	})
	if err != nil {
		return nil, err
	}
	var all []R
	for _, part := range parts {
		all = append(all, part...)
	}
	return all, nil
}

// start begins a read whose result several others need. The caller must wait for it.
func start[T any](read func() (T, error)) (wait func() (T, error)) {
	var (
		result T
		err    error
		done   = make(chan struct{})
	)
	go func() {
		defer close(done)
		result, err = read()
	}()
	return func() (T, error) {
		<-done
		return result, err
	}
}
