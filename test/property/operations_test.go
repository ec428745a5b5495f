package property

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

// facts is a state as settings by their places. A setting that the service assigns has none until it does.
type facts map[string]string

func note[T any](all facts, place string, table *model.Table[T], object *T) {
	all[place] = "exists"
	for _, f := range table.Applying(object) {
		if value := table.Get(object, f); f.Key != "id" && (value != "" || !f.Keep) {
			all[place+" "+f.Key] = value
		}
	}
}

func (all facts) noteServers(place string, servers []model.Server) {
	for _, s := range servers {
		all[fmt.Sprint(place, " ", s.ID, ":", s.Port)] = fmt.Sprint(s.Weight, " ", s.Description)
	}
}

func (all facts) noteEntries(place string, entries []model.ACLEntry) {
	for _, entry := range entries {
		all[place+" "+entry.CIDR] = entry.Comment
	}
}

func factsOf(s op.State) facts {
	all := facts{}
	switch {
	case s.Certificate != nil:
		all["certificate"] = s.Certificate.DisplayName
	case s.TLSPolicy != nil:
		all["policy"] = fmt.Sprint(s.TLSPolicy.Versions, s.TLSPolicy.Ciphers)
	case s.ACL != nil:
		note(all, "acl", model.ACLFields, s.ACL)
		all.noteEntries("entry", s.ACL.Entries)
	case s.LoadBalancer != nil:
		all.noteBalancer(s.LoadBalancer)
	}
	return all
}

func (all facts) noteBalancer(lb *model.LoadBalancer) {
	note(all, "lb", model.LoadBalancerFields, lb)
	for _, tag := range lb.Tags {
		if tag.Key != model.TagPending {
			all["tag "+tag.Key] = tag.Value
		}
	}
	all.noteServers("default", lb.Servers)
	for _, g := range lb.ServerGroups {
		all["group "+g.Name] = g.DisplayName
		all.noteServers("member of "+g.Name, g.Servers)
	}
	for _, g := range lb.MasterSlaveGroups {
		all.noteServers("pair "+g.Name, []model.Server{g.Master, g.Slave})
	}
	for _, l := range lb.Listeners {
		place := l.Key().String()
		note(all, place, model.ListenerFields, l)
		if model.RouteOf(l, nil).Pool != model.DefaultPool {
			delete(all, place+" backendPort") // It is dormant, and not reported.
		}
		for _, tag := range l.Tags {
			all[place+" tag "+tag.Key] = tag.Value
		}
		for _, r := range l.Rules {
			note(all, place+" rule "+r.Match(), model.RuleFields, r)
		}
		for _, entry := range l.SNI {
			all[place+" sni "+entry.Domain] = entry.Certificate
		}
		if l.Whitelist != nil {
			all[place+" whitelist"] = fmt.Sprint(l.Whitelist.Enabled)
			all.noteEntries(place+" whitelisted", l.Whitelist.Entries)
		}
	}
}

// mismatches lists what the simulator did otherwise than predicted. It may fill in the settings of what is new.
func mismatches(before, predicted, actual facts) (all []string) {
	for place, want := range predicted {
		if got, has := actual[place]; !has || got != want {
			all = append(all, fmt.Sprintf("%s is %q, not %q", place, got, want))
		}
	}
	for place, got := range actual {
		_, expected := predicted[place]
		_, had := before[place]
		object := place[:max(0, strings.LastIndex(place, " "))]
		if assigned := !had && predicted[object] == "exists"; !expected && !assigned {
			all = append(all, fmt.Sprintf("%s is %q, and should not be there", place, got))
		}
	}
	return all
}

// placedWrite is a write with its object.
type placedWrite struct {
	op.Write
	object model.Address
	stage  op.Stage
}

// hidesState reports whether a load balancer reads as stopped whatever it was told, since none of its listeners runs.
func hidesState(lb *model.LoadBalancer) bool {
	runs := func(l *model.Listener) bool { return l.State == model.Running }
	return lb != nil && len(lb.Listeners) > 0 && !slices.ContainsFunc(lb.Listeners, runs)
}

// stepThrough makes the writes of a plan one by one, and reads the object before and after each.
func stepThrough(w *world, want *model.Topology, seen *sync.Map) {
	req := allowed()
	req.NoProbe = true // The pieces of a probe are the same writes, on objects that no plan has.
	pass := w.Plan(want, req)
	var writes []placedWrite
	for _, o := range pass.Plan.Objects {
		for _, step := range o.Operations {
			parts := step.Parts()
			if trial, is := step.Operation.(op.Trial); is {
				on := op.Holder{Listener: trial.Verify.Listener}
				mark, unmark := op.Mark{On: on, Tags: trial.Pending}, op.Unmark{On: on, Keys: op.Keys(trial.Pending)}
				parts = slices.Concat([]op.Part{{Operation: mark}}, parts, []op.Part{{Operation: unmark}})
			}
			for _, part := range parts {
				if write, is := part.Operation.(op.Write); is {
					writes = append(writes, placedWrite{write, o.Address, step.Stage})
				}
			}
		}
	}
	slices.SortStableFunc(writes, func(a, b placedWrite) int { return cmp.Compare(a.stage, b.stage) })
	cloud := clb.NewWriter(w.Engine(simtest.Region).Reader, w.Clock, simtest.Owner, pass.Compared.IDs)
	read := func(write placedWrite) op.State {
		w.Advance(2 * time.Second)
		state, err := cloud.Reread(w.t.Context(), write.object, write.Write)
		if err != nil {
			w.t.Fatal(err)
		}
		return state
	}
	for _, write := range writes {
		before := read(write)
		if err := write.Check(before); err != nil {
			w.t.Fatalf("%s: the precondition fails: %v", write.Summary(), err)
		}
		if err := cloud.Write(w.t.Context(), write.object, write.Write); clb.InUse(err) {
			continue
		} else if err != nil {
			w.t.Fatalf("%s: %v", write.Summary(), err)
		}
		after := read(write)
		predicted, actual := factsOf(write.Apply(before)), factsOf(after)
		// Whether a new listener wakes a load balancer is not known, so the planner allows for both.
		_, mayWake := write.Write.(op.CreateListener)
		if mayWake || hidesState(before.LoadBalancer) || hidesState(after.LoadBalancer) {
			predicted["lb state"], actual["lb state"] = "", ""
		}
		if wrong := mismatches(factsOf(before), predicted, actual); wrong != nil {
			w.t.Fatalf("the pure step of %T is wrong: after %q, %s", write.Write, write.Summary(), strings.Join(wrong, "; "))
		}
		seen.Store(strings.TrimPrefix(fmt.Sprintf("%T", write.Write), "op."), true)
	}
}

func TestThePureStepOfEveryOperationIsWhatTheSimulatorDoes(t *testing.T) {
	var seen sync.Map
	t.Run("seed", func(t *testing.T) {
		for seed := range uint64(60) {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				w := newWorld(t, newTally(), nil)
				stepThrough(w, w.Load((&topology{dice: dice{seed: seed}}).String()), &seen)
				stepThrough(w, w.Load((&topology{dice: dice{seed: seed, churn: 30}}).String()), &seen)
			})
		}
		t.Run("renamed and billed", func(t *testing.T) {
			const body = "loadBalancers: [{name: %s, serverGroups: [{name: %s}]}]"
			w := newWorld(t, newTally(), nil)
			stepThrough(w, w.Load(fmt.Sprintf(body, "a, spec: slb.s1.small, internetChargeType: paybytraffic", "web")), &seen)
			stepThrough(w, w.Load(fmt.Sprintf(body, "b, renamedFrom: a, internetChargeType: paybybandwidth, bandwidth: 5", "www, renamedFrom: web")), &seen)
		})
	})
	for _, name := range writeTypes(t) {
		if _, reached := seen.Load(name); !reached {
			t.Errorf("no case reached op.%s", name)
		}
	}
}

// writeTypes finds the writes in the source, so that a new one cannot be forgotten.
func writeTypes(t *testing.T) (names []string) {
	files, _ := filepath.Glob("../../internal/op/*.go") // The pattern is valid.
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range applyMethod.FindAllSubmatch(source, -1) {
			names = append(names, string(match[1]))
		}
	}
	if names == nil {
		t.Fatal("package op has no write")
	}
	return names
}

var applyMethod = regexp.MustCompile(`(?m)^func \((?:\w+ )?(\w+)\) Apply\(`)
