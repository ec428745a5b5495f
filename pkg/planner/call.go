package planner

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

// The most items that one call takes.
const (
	serversPerCall = 20
	rulesPerCall   = 10
	entriesPerCall = 50
)

// The default quotas. An object that is already past one has had it raised.
const (
	serversPerBalancer   = 200
	listenersPerBalancer = 50
	rulesPerListener     = 40
	sniPerListener       = 3
	entriesPerACL        = 300
)

// room returns how many more items fit, for a list that goes from live to want items.
func room(quota, live, want int) int { return max(quota, live, want) - live }

func call(action string, params ...Param) *Call { return &Call{Action: action, Params: params} }

func (c *Call) with(params ...Param) *Call {
	c.Params = append(c.Params, params...)
	return c
}

func (c *Call) creating(address model.Address, field string) *Call {
	c.Creates = append(c.Creates, Created{Address: address, Field: field})
	return c
}

func param(name, value string) Param { return Param{Name: name, Value: value} }

func number(name string, n int) Param { return param(name, strconv.Itoa(n)) }

func onOff(name string, on bool) Param {
	if on {
		return param(name, "on")
	}
	return param(name, "off")
}

func placeholder[T ~string](name T) string { return "<" + string(name) + ">" }

func late(name string, value Late) Param {
	return Param{Name: name, Value: placeholder(value), Late: value}
}

// repeated numbers its values from 1, as the API's lists are.
func repeated(name string, values []string) []Param {
	var params []Param
	for i, value := range values {
		params = append(params, param(fmt.Sprintf("%s.%d", name, i+1), value))
	}
	return params
}

func tagParams(tags ...model.Tag) []Param {
	var params []Param
	for i, tag := range tags {
		params = append(params, param(fmt.Sprintf("Tag.%d.Key", i+1), tag.Key), param(fmt.Sprintf("Tag.%d.Value", i+1), tag.Value))
	}
	return params
}

// ref is a parameter that holds the IDs of objects, known or yet to come.
func (d *draft) ref(name string, addresses ...model.Address) Param {
	p := Param{Name: name}
	var ids []string
	for _, address := range addresses {
		id, known := d.ids[address]
		if !known {
			id, p.Refs = placeholder(address), append(p.Refs, address)
		}
		ids = append(ids, id)
	}
	p.Value = strings.Join(ids, ",")
	return p
}

// target returns the address that a reference names.
func (d *draft) target(kind model.Kind, name string) model.Address {
	if kind.Shared() {
		return kind.Address(name)
	}
	return d.Address.Child(kind, name)
}

// createParams writes every setting that a creating call takes.
func createParams[T any](d *draft, table *model.Table[T], object *T) []Param {
	var params []Param
	for _, f := range table.Applying(object) {
		if value := table.Get(object, f); value != "" && f.CreateName() != "" {
			params = append(params, d.setting(f.CreateName(), f, value))
		}
	}
	return params
}

// setParams writes every setting that an updating call takes, changed or not,
// since the service may reset what a call leaves out.
func setParams[T any](d *draft, table *model.Table[T], object *T, action string) []Param {
	var params []Param
	for _, f := range table.Applying(object) {
		switch value := table.Get(object, f); {
		case f.SetName() == "" || f.Action != action:
		case value != "":
			params = append(params, d.setting(f.SetName(), f, value))
		case f.Clear != "" || f.ClearEmpty:
			params = append(params, param(f.SetName(), f.Clear))
		}
	}
	return params
}

func (d *draft) setting(name string, f *model.Field, value string) Param {
	if f.Refers != "" && !slices.Contains(f.Words, value) {
		return d.ref(name, d.target(f.Refers, value))
	}
	return param(name, f.ToWire(value))
}

// handle says how calls name one kind of object.
type handle struct {
	// idParam names the ID in calls and in the creating call's reply.
	idParam string
	// tagType and groupType are its ResourceType for tags and for resource groups.
	tagType, groupType string
}

func (d *draft) ownershipTags(name string) []model.Tag {
	return []model.Tag{{Key: model.TagOwner, Value: d.owner}, {Key: model.TagName, Value: name}}
}

func (d *draft) tagCall(h handle, address model.Address, tags ...model.Tag) *Call {
	return call("TagResources", param("ResourceType", h.tagType), d.ref("ResourceId.1", address)).with(tagParams(tags...)...)
}

// claim writes the ownership tags of an object that is adopted or renamed.
func (d *draft) claim(h handle, c diff.Change, name string) {
	if c.Has("owner") || c.Has("name") {
		d.add(Step{Address: d.Address, Summary: fmt.Sprintf("tag it with the owner %s and the name %s", d.owner, name), Call: d.tagCall(h, d.Address, d.ownershipTags(name)...)})
	}
}

// settingSteps returns one step for each action that the changed fields name.
func settingSteps[T any](d *draft, h handle, table *model.Table[T], p diff.Pair[T]) []Step {
	var steps []Step
	for _, f := range table.Rows {
		if f.Action == "" || !p.Has(f.Key) {
			continue
		}
		if i := slices.IndexFunc(steps, func(s Step) bool { return s.Call.Action == f.Action }); i >= 0 {
			steps[i].Summary += ", " + f.Key
			continue
		}
		step := Step{Address: p.Address, Summary: "set " + f.Key, Call: call(f.Action, d.ref(h.idParam, p.Address))}
		if f.Action == "MoveResourceGroup" {
			step.Call = call(f.Action, param("ResourceType", h.groupType), d.ref("ResourceId", p.Address))
		}
		if f.Billed {
			step.Effect = Billed
		}
		step.Call.with(setParams(d, table, p.Want, f.Action)...)
		steps = append(steps, step)
	}
	return steps
}

// some names a few things, or counts many.
func some(names []string) string {
	const shown = 4
	if len(names) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:shown-1], ", "), len(names)-shown+1)
	}
	return strings.Join(names, ", ")
}
