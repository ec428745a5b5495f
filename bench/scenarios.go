package main

import (
	"context"
	"io"
	"path/filepath"
	"slices"
)

const (
	// maxBaseline is the largest fleet that is worth waiting for one call at a time.
	maxBaseline = 100
	// rivalFleet is large enough for two of its kind to be throttled for several windows.
	rivalFleet = 100
	smallFleet = 10
)

type bench struct {
	options
	dir      string
	progress io.Writer
	results  []result
	lost     []outage
}

var scenarios = []struct {
	name string
	run  func(*bench, context.Context) error
}{
	{"validate", (*bench).validate},
	{"baseline", (*bench).baseline},
	{"unlimited", (*bench).unlimited},
	{"limited", (*bench).limited},
	{"contended", (*bench).contended},
	{"filled", (*bench).filled},
	{"routes", (*bench).routes},
	{"outages", (*bench).outages},
}

func (b *bench) measure(ctx context.Context) (err error) {
	if b.binary == "" {
		b.binary, err = build(ctx, b.dir)
	} else {
		b.binary, err = filepath.Abs(b.binary)
	}
	if err == nil {
		err = writeCertificate(b.dir)
	}
	for _, s := range scenarios {
		if err == nil && slices.Contains(b.scenarios, s.name) {
			err = s.run(b, ctx)
		}
	}
	return err
}

func (b *bench) validate(ctx context.Context) error {
	for _, n := range b.sizes {
		j := job{kind: validating, of: fleet{owner: "fleet", n: n}, args: []string{"validate"}}
		used, err := b.slbsync(ctx, j.of, nil, j.args)
		if err != nil {
			return err
		}
		b.record(result{job: j, usage: used})
	}
	return nil
}

func (b *bench) baseline(ctx context.Context) error {
	small := slices.DeleteFunc(slices.Clone(b.sizes), func(n int) bool { return n > maxBaseline })
	return b.fleets(ctx, small, conditions{parallel: 1})
}

func (b *bench) unlimited(ctx context.Context) error {
	return b.fleets(ctx, b.sizes, conditions{parallel: defaultParallel})
}

func (b *bench) limited(ctx context.Context) error {
	return b.fleets(ctx, b.sizes, conditions{defaultParallel, b.window})
}

// fleets creates and plans each fleet in an account of its own.
// The largest one under rate limits is also previewed before, and kept up after.
func (b *bench) fleets(ctx context.Context, sizes []int, c conditions) error {
	for _, n := range sizes {
		f := fleet{owner: "fleet", n: n}
		jobs := []job{create(f), plan(f)}
		if c.window > 0 && n == slices.Max(sizes) {
			jobs = slices.Concat(preview(f), jobs, upkeep(f))
		}
		if err := b.inNewAccount(ctx, c, jobs...); err != nil {
			return err
		}
	}
	return nil
}

// contended has two processes create a fleet each, both pacing as if the whole quota were theirs.
func (b *bench) contended(ctx context.Context) error {
	both := job{
		kind: competing, of: fleet{owner: "fleet", n: rivalFleet}, beside: fleet{owner: "rival", n: rivalFleet},
		work: fleet{n: 2 * rivalFleet}.writes(), args: []string{"apply"},
	}
	return b.inNewAccount(ctx, conditions{2 * defaultParallel, b.window}, both)
}

// filled runs without rate limits, whose whole windows would hide how time grows.
func (b *bench) filled(ctx context.Context) error {
	for _, n := range b.listeners {
		f := filled{listeners: n}
		jobs := append([]job{create(f), plan(f)}, rework(f)...)
		if err := b.inNewAccount(ctx, conditions{parallel: defaultParallel}, jobs...); err != nil {
			return err
		}
	}
	return nil
}
