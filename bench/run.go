package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"
)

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
		most = usage{max(most.wall, u.wall), max(most.cpu, u.cpu), max(most.memory, u.memory), max(most.output, u.output)}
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
