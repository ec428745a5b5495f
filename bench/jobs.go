package main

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
	moving      kind = "plan, every rule moved, `-o json`"
	rechecking  kind = "plan, every check changed, `-o json`"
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

// rework plans changes to every route of a full load balancer.
func rework(f filled) []job {
	moved, rechecked := f, f
	moved.moved, rechecked.rechecked = true, true
	args := []string{"plan", "-o", "json"}
	return []job{{kind: moving, of: moved, args: args}, {kind: rechecking, of: rechecked, args: args}}
}

// upkeep changes one weight and changes it back, and then moves a small fleet in.
func upkeep(f fleet) []job {
	changed, small := f, fleet{owner: "small", n: smallFleet}
	changed.reweighted = true
	arrival, shared := create(small), plan(small)
	arrival.beside, shared.beside, shared.kind = f, f, sharing
	return []job{
		{kind: reweighting, of: changed, work: f.reads().andOneWrite(), args: []string{"apply"}},
		{kind: narrowing, of: f, work: narrowReading().andOneWrite().gated(), args: []string{"apply", "--only", f.last()}},
		arrival, shared,
	}
}
