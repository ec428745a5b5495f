package main

import (
	"slices"
	"testing"
	"time"
)

// ideal returns the results of a client that runs at the floor, in little memory.
func ideal() []result {
	limited := conditions{defaultParallel, time.Minute}
	at := func(j job, c conditions, n counts) result {
		return result{j, c, n, usage{wall: j.work.floor(c), cpu: time.Second, memory: 20e6}}
	}
	medium, large := fleet{n: 100}, fleet{n: 1000}
	kept := upkeep(large)
	return []result{
		at(plan(medium), conditions{parallel: 1}, counts{Reads: 715}),
		at(plan(medium), limited, counts{Reads: 715}),
		at(plan(large), limited, counts{Reads: 7114}),
		at(create(large), limited, counts{Writes: 10001}),
		at(kept[0], limited, counts{Reads: 7115, Writes: 1}),
		at(kept[1], limited, counts{Reads: 15, Writes: 1}),
		at(kept[3], limited, counts{Reads: 76}),
		at(job{kind: competing, of: medium, work: medium.writes()}, limited, counts{Throttled: 1}),
		{job: job{kind: validating, of: large}},
	}
}

func TestEachTargetCanBeMissed(t *testing.T) {
	for subject, spoil := range map[string]func(r []result){
		"": func([]result) {},
		"F(100) plan, no changes, limited: reads":                               func(r []result) { r[1].Reads = 751 },
		"F(100) plan, no changes, limited: wall time":                           func(r []result) { r[1].wall = 1501 * time.Millisecond },
		"F(100) plan, no changes, limited: speed against the baseline":          func(r []result) { r[0].wall = 17 * time.Second },
		"F(1,000) plan, no changes, limited: peak memory":                       func(r []result) { r[2].memory = 151e6 },
		"F(1,000) plan, no changes, limited: growth from F(100)":                func(r []result) { r[2].cpu = 13 * time.Second },
		"F(1,000) create, limited: writes":                                      func(r []result) { r[3].Writes = 11002 },
		"F(1,000) create, limited: throttled calls":                             func(r []result) { r[3].Throttled = 1 },
		"F(1,000) create, limited: wall time":                                   func(r []result) { r[3].wall = 42 * time.Minute },
		"F(1,000) apply one weight, limited: writes":                            func(r []result) { r[4].Writes = 0 },
		"F(1,000) apply one weight, `--only`, limited: reads":                   func(r []result) { r[5].Reads = 16 },
		"F(10) beside F(1,000) plan among others, limited: reads":               func(r []result) { r[6].Reads = 80 },
		"F(100) create both at once, limited: throttled calls, yet both finish": func(r []result) { r[7].Throttled = 0 },
		"F(1,000) validate: wall time":                                          func(r []result) { r[8].wall = 1001 * time.Millisecond },
	} {
		results := ideal()
		spoil(results)
		missed := ""
		for _, target := range slices.DeleteFunc(judge(results), func(t target) bool { return t.met }) {
			missed = joinPresent(missed, target.subject)
		}
		if missed != subject {
			t.Errorf("missed %q; want %q", missed, subject)
		}
	}
}
