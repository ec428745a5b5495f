package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"
)

const (
	// maxBaseline is the largest fleet that is worth waiting for one call at a time.
	maxBaseline = 100
	// rivalFleet is large enough for two of its kind to be throttled for several windows.
	rivalFleet = 100
	smallFleet = 10
)

// kind is what a run does.
type kind string

const (
	validating  kind = "validate"
	previewing  kind = "plan, all new"
	encoding    kind = "plan, all new, `-o json`"
	saving      kind = "plan, all new, `--out`"
	creating    kind = "create"
	planning    kind = "plan, no changes"
	reweighting kind = "apply one weight"
	narrowing   kind = "apply one weight, `--only`"
	sharing     kind = "plan among others"
	competing   kind = "create both at once"
)

// job is one measured run of slbsync.
type job struct {
	kind kind
	of   topology
	// beside, if set, is another owner's fleet in the same region.
	beside topology
	// work is the least that the job takes, or zero if the API sets it no floor.
	work work
	args []string
}

type result struct {
	job
	conditions
	counts
	usage
}

func (r result) floor() float64 { return r.work.floor(r.conditions).Seconds() }

type bench struct {
	options
	dir      string
	progress io.Writer
	results  []result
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

// preview makes the largest plans that a topology can have. They take few calls, and so have no floor.
func preview(t topology) []job {
	return []job{
		{kind: previewing, of: t, args: []string{"plan"}},
		{kind: encoding, of: t, args: []string{"plan", "-o", "json"}},
		{kind: saving, of: t, args: []string{"plan", "--out", "plan.json"}},
	}
}

func create(t topology) job {
	return job{kind: creating, of: t, work: t.writes(), args: []string{"apply"}}
}

// plan also shows that the creation before it was complete, since it fails on any change.
func plan(t topology) job {
	return job{kind: planning, of: t, work: t.reads(), args: []string{"plan", "--detailed-exitcode"}}
}

// upkeep changes one weight and changes it back, and then moves a small fleet in.
func upkeep(f fleet) []job {
	changed, small := f, fleet{owner: "small", n: smallFleet}
	changed.reweighted = true
	arrival, shared := create(small), plan(small)
	arrival.beside, shared.beside, shared.kind = f, f, sharing
	return []job{
		{kind: reweighting, of: changed, work: f.reads().andOneWrite(), args: []string{"apply"}},
		{kind: narrowing, of: f, work: narrowReading().andOneWrite(), args: []string{"apply", "--only", f.last()}},
		arrival, shared,
	}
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
		if err := b.inNewAccount(ctx, conditions{parallel: defaultParallel}, create(filled{n}), plan(filled{n})); err != nil {
			return err
		}
	}
	return nil
}

// inNewAccount runs jobs one after another against a new simulator.
func (b *bench) inNewAccount(ctx context.Context, c conditions, jobs ...job) error {
	sim, err := b.startSimulator(ctx, c)
	if err != nil {
		return err
	}
	defer sim.stop()
	var before counts
	for _, j := range jobs {
		used, err := b.runJob(ctx, sim, c, j)
		if err != nil {
			return err
		}
		now, err := sim.counts(ctx)
		if err != nil {
			return err
		}
		b.record(result{j, c, counts{now.Reads - before.Reads, now.Writes - before.Writes, now.Throttled - before.Throttled}, used})
		before = now
	}
	return nil
}

// runJob returns the most that any of a job's processes used. They share the parallel calls evenly.
func (b *bench) runJob(ctx context.Context, sim *simulator, c conditions, j job) (usage, error) {
	topologies := []topology{j.of}
	if j.kind == competing {
		topologies = append(topologies, j.beside)
	}
	args := slices.Concat(j.args, c.flags(), []string{"--endpoint", sim.url})
	if each := c.parallel / len(topologies); each != defaultParallel {
		args = append(args, "--parallel", strconv.Itoa(each))
	}
	group, ctx := errgroup.WithContext(ctx)
	used := make([]usage, len(topologies))
	for i, t := range topologies {
		group.Go(func() (err error) {
			used[i], err = b.slbsync(ctx, t, sim.env, args)
			return err
		})
	}
	err := group.Wait()
	var most usage
	for _, u := range used {
		most = usage{max(most.wall, u.wall), max(most.cpu, u.cpu), max(most.memory, u.memory)}
	}
	return most, err
}

func (b *bench) slbsync(ctx context.Context, t topology, env, args []string) (usage, error) {
	path, err := save(b.dir, t)
	if err != nil {
		return usage{}, err
	}
	cmd := b.command(ctx, slices.Concat(args, []string{"-f", path})...)
	cmd.Env = append(cmd.Env, env...)
	return measure(cmd)
}

func (b *bench) record(r result) {
	b.results = append(b.results, r)
	fmt.Fprintf(b.progress, "%s: %s\n", r.title(), seconds(r.wall.Seconds()))
}
