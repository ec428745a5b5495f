package planner

import (
	"cmp"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// add finishes a draft, and takes it in if there is something to say about it.
func (p *Plan) add(d *draft, changes *diff.Result) {
	for i, c := range d.Changes {
		d.Changes[i].Effect = worst(Safe, d.changeEffects[c.Address])
	}
	if d.Error != "" {
		d.Changes, d.Traffic, d.Exposure, d.Holds = nil, nil, nil, nil
		d.Operations = list.Filter(d.Operations, func(step op.Step) bool { return step.Tidies })
	}
	if changes.Conflict {
		d.Operations = nil
	}
	describer := describer{d.Address, changes.IDs, map[model.Pool]bool{}}
	for _, step := range d.Operations {
		if !step.Quiet {
			d.Steps = append(d.Steps, describer.steps(step)...)
		}
	}
	for i := range d.Steps {
		d.Steps[i].Effect = d.stepEffects[i]
	}
	listNeedsOnce(d.Steps)
	if len(d.Changes)+len(d.Traffic)+len(d.Steps)+len(d.Holds)+len(d.Notes) > 0 || d.Error != "" {
		p.Objects = append(p.Objects, d.Object)
	}
}

// fewNeeds is how many a step lists in any case.
const fewNeeds = 4

// listNeedsOnce has a step with the same long list of needs as the one before name that step's address instead.
func listNeedsOnce(steps []Step) {
	for i := len(steps) - 1; i > 0; i-- {
		if before := steps[i-1]; len(before.Needs) > fewNeeds && slices.Equal(steps[i].Needs, before.Needs) {
			steps[i].Needs = []model.Address{before.Address}
		}
	}
}

// describer writes the operations of one object as the plain data that reviewers and programs read.
type describer struct {
	object model.Address
	ids    clb.IDs
	// gated has the pools that a gate was listed for.
	gated map[model.Pool]bool
}

func (d describer) steps(step op.Step) []Step {
	steps := list.Map(step.Parts(), func(part op.Part) Step {
		s := Step{Stage: Stage(step.Stage), Address: part.Address, Summary: part.Summary(), Needs: step.Needs}
		switch o := part.Operation.(type) {
		case op.Write:
			s.Call = d.call(cmp.Or(part.Object, d.object), o)
		case op.AwaitHealth:
			s.Verify = d.verify(o)
		case op.Bake:
			s.BakeSeconds, s.Share = o.Duration.Seconds(), o.Share
		case op.Drain:
			s.DrainSeconds = o.Duration.Seconds()
		}
		return s
	})
	switch o := step.Operation.(type) {
	case op.Trial:
		for i, change := range o.Changes {
			if change.Do != nil && change.Undo != nil {
				steps[i].Undo = d.call(d.object, change.Undo[0])
			}
		}
	case op.Promotion:
		for i, raise := range o.Raises {
			steps[1+i].IfHealthy = raise.Servers
		}
	}
	return steps
}

func (d describer) call(object model.Address, w op.Write) *Call {
	call := clb.Render(object, w, d.ids)
	return &Call{
		Action:  call.Action.Name,
		Params:  list.Map(call.Params, func(p clb.Param) Param { return Param{p.Name, p.Value, p.Refs, Late(p.Late)} }),
		Creates: list.Map(call.Creates, func(c clb.Created) Created { return Created(c) }),
	}
}

// fewGates is how many a wait lists in any case. Beyond that, repeats would make a plan grow with listeners times groups.
const fewGates = 4

func (d describer) verify(o op.AwaitHealth) *Verify {
	v := &Verify{Gates: []Gate{}, SettleSeconds: o.Settle.Seconds(), TimeoutSeconds: o.Timeout.Seconds(), Trial: o.Question == op.SwitchHolds}
	for _, g := range o.Gates {
		if len(o.Gates) > fewGates && d.gated[g.Pool] {
			v.MoreGates++
			continue
		}
		d.gated[g.Pool] = true
		v.Gates = append(v.Gates, Gate{
			Pool: g.Pool.Address(d.object), Servers: g.Servers, Probes: g.Probes, Need: g.Need, Old: g.Old, OldProbe: g.OldProbe, Half: g.Half,
		})
	}
	return v
}
