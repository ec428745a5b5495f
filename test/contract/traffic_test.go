package contract

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/test/scenario"
)

var recorded []sim.Call

// traffic returns the requests of every scenario. The first test that asks records them.
func traffic(t *testing.T) []sim.Call {
	t.Helper()
	if recorded != nil {
		return recorded
	}
	files := scenario.Full(t)
	var all []sim.Call
	for _, s := range scenario.All() {
		calls, err := s.Run(t, files, nil)
		if err != nil {
			t.Fatalf("%s: %v", s.Name, err)
		}
		all = append(all, calls...)
	}
	recorded = slices.Concat(all,
		atLimit(t, files, func(f *model.Field) int { return f.Min }),
		atLimit(t, files, func(f *model.Field) int { return f.Max }),
		longLists(t), withoutFiles(t, files))
	return recorded
}

// sentActions is sorted.
func sentActions(t *testing.T) []string {
	return slices.Compact(slices.Sorted(slices.Values(simtest.Actions(traffic(t)))))
}

// atLimit changes every number of the listeners and rules to the least or the most that a file may give.
func atLimit(t *testing.T, files scenario.Files, limit func(*model.Field) int) []sim.Call {
	a := scenario.NewAccount(t)
	want, req := files.Load(t, a.Vars)[0], simtest.Defaults()
	req.AllowDisruption, req.HealthTimeout = true, -1
	a.Converge(want, req)
	for _, l := range want.LoadBalancers[slices.IndexFunc(want.LoadBalancers, func(lb *model.LoadBalancer) bool { return lb.Name == "shop" })].Listeners {
		setNumbers(model.ListenerFields, l, limit)
		for _, rule := range l.Rules {
			setNumbers(model.RuleFields, rule, limit)
		}
	}
	a.Converge(want, req)
	return a.TakeCalls()
}

func setNumbers[T any](table *model.Table[T], object *T, limit func(*model.Field) int) {
	for _, f := range table.Applying(object) {
		if (f.Type == model.Number || f.Type == model.Seconds) && f.CreateName() != "" && f.Key != "redirectTo" {
			table.Put(object, f, strconv.Itoa(limit(f)))
		}
	}
}

// longLists creates and then replaces more of everything than one call takes.
func longLists(t *testing.T) []sim.Call {
	a, req := scenario.NewAccount(t), simtest.Defaults()
	req.AllowDisruption = true
	for round := range 2 {
		list := func(n int, format string) (items string) {
			for i := range n {
				items += fmt.Sprintf(format+", ", round*n+i)
			}
			return "[" + items + "]"
		}
		a.Converge(a.Load(fmt.Sprintf(`
acls: [{name: many, entries: %s}]
loadBalancers:
  - name: big
    servers: %s
    serverGroups: [{name: g, port: 80, servers: %[2]s}]
    listeners: [{protocol: http, port: 80, serverGroup: g, rules: %s}]
`, list(120, "10.0.0.%d"), list(45, "i-%d"), list(15, "{name: r%d, path: /r%[1]d, serverGroup: g}"))), req)
	}
	fleet := "loadBalancers:\n"
	for i := range 12 {
		fleet += fmt.Sprintf("  - name: lb%d\n", i)
	}
	a.Converge(a.Load(fleet), req)
	return a.TakeCalls()
}

// withoutFiles makes the reads of export and regions.
func withoutFiles(t *testing.T, files scenario.Files) []sim.Call {
	a := scenario.NewAccount(t)
	a.Converge(files.Load(t, a.Vars)[0], simtest.Defaults())
	reader := a.Engine(simtest.Region).Reader
	must(t)(reader.Account(t.Context(), simtest.Region, nil))
	must(t)(reader.Regions(t.Context()))
	must(t)(reader.Zones(t.Context()))
	return a.TakeCalls()
}

func must(t *testing.T) func(any, error) {
	return func(_ any, err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
}

// report fails the test once for each distinct fault that check finds in the traffic.
func report(t *testing.T, check func(sim.Call) []string) {
	seen := map[string]bool{}
	for _, call := range traffic(t) {
		for _, fault := range check(call) {
			if fault = call.Action + ": " + fault; !seen[fault] {
				seen[fault] = true
				t.Error(fault)
			}
		}
	}
}
