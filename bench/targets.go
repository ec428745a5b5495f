package main

import (
	"fmt"
	"slices"
)

// What a run may take, as a multiple of the least that it can.
const (
	readMargin  = 1.05
	writeMargin = 1.1
	timeMargin  = 1.25
)

// Fixed targets, and the fleets that they are set for.
const (
	speedupFleet, minSpeedup = 100, 15
	largeFleet               = 1000
	maxValidateSeconds       = 1
	maxReworkSeconds         = 1
	maxPlanBytes             = 150e6
)

// target is one requirement, and what was measured for it.
type target struct {
	subject, limit, measured string
	met                      bool
}

// quantity is something that is measured, and how to print it.
type quantity struct {
	name   string
	of     func(result) float64
	format func(float64) string
}

var (
	reads     = quantity{"reads", func(r result) float64 { return float64(r.Reads) }, whole}
	writes    = quantity{"writes", func(r result) float64 { return float64(r.Writes) }, whole}
	throttled = quantity{"throttled calls", func(r result) float64 { return float64(r.Throttled) }, whole}
	wallTime  = quantity{"wall time", func(r result) float64 { return r.wall.Seconds() }, seconds}
	cpuTime   = quantity{"CPU time", func(r result) float64 { return r.cpu.Seconds() }, seconds}
	memory    = quantity{"peak memory", func(r result) float64 { return float64(r.memory) }, megabytes}
	output    = quantity{"JSON size", func(r result) float64 { return float64(r.output) }, megabytes}
)

func atMost(r result, q quantity, limit float64) target {
	return target{r.title() + ": " + q.name, "≤ " + q.format(limit), q.format(q.of(r)), q.of(r) <= limit}
}

// judge returns every target that the results bear on.
func judge(results []result) []target {
	var targets []target
	for _, r := range results {
		targets = slices.Concat(targets, judgeCalls(r), judgeResources(r), judgeSpeedup(r, results), judgeGrowth(r, results))
	}
	return targets
}

// judgeCalls holds a run under the rate limits against its floor.
func judgeCalls(r result) []target {
	if r.window == 0 || r.work.calls == 0 {
		return nil
	}
	fewest, inTime := float64(r.work.calls), atMost(r, wallTime, timeMargin*r.floor())
	switch {
	case r.kind == creating && r.beside == nil:
		return []target{atMost(r, writes, writeMargin*fewest), atMost(r, throttled, 0), inTime}
	case r.kind == planning:
		return []target{atMost(r, reads, readMargin*fewest), inTime}
	case r.kind == sharing:
		return []target{atMost(r, reads, readMargin*fewest)}
	case r.kind == reweighting:
		return []target{oneWrite(r)}
	case r.kind == narrowing:
		// The write comes after a read that looks for the pause tag, so there are as many reads as the fewest calls.
		return []target{oneWrite(r), atMost(r, reads, fewest)}
	case r.kind == competing:
		// A process that fails ends the benchmark, so both have finished.
		return []target{{r.title() + ": throttled calls, yet both finish", "> 0", thousands(r.Throttled), r.Throttled > 0}}
	}
	return nil
}

func oneWrite(r result) target {
	return target{r.title() + ": writes", "1", thousands(r.Writes), r.Writes == 1}
}

func judgeResources(r result) []target {
	switch {
	case r.reworks() && r.of.size() == maxListeners:
		return []target{atMost(r, cpuTime, maxReworkSeconds)}
	case r.of.size() != largeFleet:
	case r.kind == validating:
		return []target{atMost(r, wallTime, maxValidateSeconds)}
	case (r.kind == planning || r.kind == previewing || r.kind == encoding) && r.window > 0 && r.memory > 0:
		return []target{atMost(r, memory, maxPlanBytes)}
	}
	return nil
}

func judgeSpeedup(r result, results []result) []target {
	i := slices.IndexFunc(results, func(other result) bool { return other.parallel == 1 && other.kind == r.kind && other.of == r.of })
	if r.kind != planning || r.window == 0 || r.of.size() != speedupFleet || i < 0 {
		return nil
	}
	speedup := results[i].wall.Seconds() / r.wall.Seconds()
	return []target{{r.title() + ": speed against the baseline", "≥ " + times(minSpeedup), times(speedup), speedup >= minSpeedup}}
}

// judgeGrowth compares the largest run of a series with the one before it or, for a rework, with the smallest.
func judgeGrowth(r result, results []result) []target {
	series := slices.DeleteFunc(slices.Clone(results), func(other result) bool { return other.series() != r.series() })
	if len(series) < 2 || series[len(series)-1].of != r.of || r.parallel == 1 {
		return nil
	}
	// Under rate limits, time goes in whole windows, and is held against its floor instead.
	if r.kind == creating && r.window > 0 {
		return nil
	}
	smaller := series[len(series)-2]
	if r.reworks() {
		smaller = series[0]
	}
	limit := timeMargin * float64(r.of.size()) / float64(smaller.of.size())
	t := target{subject: fmt.Sprintf("%s: growth from %s", r.title(), smaller.of), limit: "≤ " + times(limit), met: true}
	grown := []quantity{wallTime, cpuTime, memory}
	if r.reworks() {
		grown = append(grown, output)
	}
	for _, q := range grown {
		if q.of(smaller) > 0 {
			growth := q.of(r) / q.of(smaller)
			t.measured, t.met = joinPresent(t.measured, q.name+" "+times(growth)), t.met && growth <= limit
		}
	}
	return []target{t}
}

func (r result) reworks() bool { return r.kind == moving || r.kind == rechecking }

// series is the same for runs that differ only in size.
func (r result) series() string {
	return fmt.Sprintf("%s %T %v %v", r.kind, r.of, r.beside, r.conditions)
}
