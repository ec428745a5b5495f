package main

import (
	"context"
	"slices"
)

// routes asks the cloud about one request and one server of each fleet. Its reads compare with those of a plan.
func (b *bench) routes(ctx context.Context) error {
	for _, n := range b.sizes {
		if err := b.askAbout(ctx, fleet{owner: "fleet", n: n}); err != nil {
			return err
		}
	}
	return nil
}

func questions(f fleet) []job {
	return []job{
		{kind: "route, a port that each has", of: f, args: []string{"route", "https://shop.example/api/cart"}},
		{kind: "route, a port that none has", of: f, args: []string{"route", "tcp://:5432"}},
		{kind: "where, one server", of: f, args: []string{"where", serverIDs(f.name(f.n)+"-web", 1)[0]}},
	}
}

func (b *bench) askAbout(ctx context.Context, f fleet) error {
	c := conditions{parallel: defaultParallel}
	sim, err := b.startSimulator(ctx, c)
	if err != nil {
		return err
	}
	defer sim.stop()
	if _, err := b.runJob(ctx, sim, c, create(f)); err != nil {
		return err
	}
	for _, j := range questions(f) {
		before, err := sim.counts(ctx)
		if err != nil {
			return err
		}
		cmd := b.command(ctx, slices.Concat(j.args, c.flags(), []string{"--endpoint", sim.url, "--region", region})...)
		cmd.Env = append(cmd.Env, sim.env...)
		used, err := measure(cmd)
		if err != nil {
			return err
		}
		after, err := sim.counts(ctx)
		if err != nil {
			return err
		}
		b.record(result{j, c, counts{Reads: after.Reads - before.Reads, Writes: after.Writes - before.Writes}, used})
	}
	return nil
}
