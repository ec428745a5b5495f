package planfile

import (
	"slices"

	"github.com/slbsync/slbsync/pkg/planner"
)

// plan is what is to be done for one owner in one region.
type plan struct {
	Owner   string   `json:"owner"`
	Region  string   `json:"region"`
	Objects []object `json:"objects"`
}

type object struct {
	Address string   `json:"address"`
	ID      string   `json:"id,omitempty"`
	Changes []change `json:"changes,omitempty"`
	// HeldFor has the flags that would release it, with "" for a hold that none does.
	HeldFor []string `json:"heldFor,omitempty"`
	Failed  bool     `json:"failed,omitempty"`
	Steps   []step   `json:"steps,omitempty"`
}

type change struct {
	Address string           `json:"address"`
	Op      string           `json:"op"`
	Effect  string           `json:"effect"`
	Fields  map[string]field `json:"fields,omitempty"`
}

type field struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// step is a call with its parameters, or else a wait for "health", a "drain" or a "bake".
type step struct {
	Action  string            `json:"action,omitempty"`
	Params  map[string]string `json:"params,omitempty"`
	Wait    string            `json:"wait,omitempty"`
	Seconds float64           `json:"seconds,omitempty"`
}

// New returns the file for some plans, as made by a release of slbsync.
func New(release string, flags Flags, plans []*planner.Plan) *File {
	return &File{FormatVersion: formatVersion, Kind: kind, Revision: revision, Release: release, Flags: flags, Plans: record(plans)}
}

// record leaves out the objects that have nothing but notes.
func record(plans []*planner.Plan) []plan {
	var all []plan
	for _, p := range plans {
		objects := []object{}
		for _, o := range p.Objects {
			if len(o.Changes)+len(o.Steps)+len(o.Holds) > 0 || o.Error != "" {
				objects = append(objects, recordObject(o))
			}
		}
		all = append(all, plan{p.Owner, p.Region, objects})
	}
	return all
}

func recordObject(o *planner.Object) object {
	saved := object{Address: string(o.Address), ID: o.ID, Failed: o.Error != ""}
	for _, c := range o.Changes {
		fields := map[string]field{}
		for _, f := range c.Fields {
			fields[f.Key] = field{f.From, f.To}
		}
		saved.Changes = append(saved.Changes, change{string(c.Address), string(c.Op), string(c.Effect), fields})
	}
	for _, hold := range o.Holds {
		saved.HeldFor = append(saved.HeldFor, hold.Flag)
	}
	saved.HeldFor = slices.Compact(slices.Sorted(slices.Values(saved.HeldFor)))
	for _, s := range o.Steps {
		saved.Steps = append(saved.Steps, recordStep(s))
	}
	return saved
}

func recordStep(s planner.Step) step {
	switch {
	case s.Verify != nil:
		return step{Wait: "health", Seconds: s.Verify.TimeoutSeconds}
	case s.BakeSeconds > 0:
		return step{Wait: "bake", Seconds: s.BakeSeconds}
	case s.Call == nil:
		return step{Wait: "drain", Seconds: s.DrainSeconds}
	}
	params := map[string]string{}
	for _, p := range s.Call.Params {
		params[p.Name] = p.Value
	}
	return step{Action: s.Call.Action, Params: params}
}
