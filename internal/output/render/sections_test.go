package render_test

import (
	"fmt"
	"html"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// oneEdit gives the same change to each of 63 load balancers, beside some changes of their own.
func oneEdit(own int) []*planner.Object {
	objects := fleet(63, own, planner.Safe)
	for i, o := range objects {
		address := o.Address.Child(model.Listeners, "https:443")
		change := diff.Change{Address: address, Op: diff.Update, Fields: []diff.Field{{Key: "tlsPolicy", From: "new", To: "old"}}}
		o.ID, o.Changes = fmt.Sprint("id-", i), append(o.Changes, planner.Change{Change: change, Effect: planner.Unverified})
		o.Steps = append(o.Steps, planner.Step{Address: address, Summary: "set it", Effect: planner.Safe, Call: &planner.Call{Action: "Set"}})
		o.Traffic = []planner.Traffic{class("https://*/*", "web", "api", planner.Unverified)}
		o.Exposure = []planner.Exposure{{Address: address, Summary: "weaker TLS"}}
	}
	return objects
}

func wholeForms(t *testing.T, objects []*planner.Object) []string {
	return []string{printed(t, render.Text, reportOf(objects)), html.UnescapeString(printed(t, render.Markdown, reportOf(objects)))}
}

func once(t *testing.T, out string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if n := strings.Count(out, part); n != 1 {
			t.Errorf("%q is there %d times:\n%.3000s", part, n, out)
		}
	}
}

func TestOneEditToManyLoadBalancersReadsAsOneChange(t *testing.T) {
	forms := wholeForms(t, oneEdit(0))
	for _, out := range forms {
		once(t, out, "tlsPolicy: new → old", "web → api", "weaker TLS", "set it", "Each of 63 load balancers", "Steps of each", "lb31,", "lb62")
		contains(t, out, "63 load balancers: lb0, lb1, lb2 and 60 more", "loadBalancers/*/listeners/https:443")
	}
	once(t, forms[1], "<details>", "**Unverified:**")
}

func TestASharedChangeIsShownOnceBesideOthers(t *testing.T) {
	for _, out := range wholeForms(t, oneEdit(1)) {
		once(t, out, "tlsPolicy: new → old", "tags/键0 0", "tags/键62 0")
		if n := strings.Count(out, "1 shared change, shown above"); n != 63 {
			t.Errorf("%d load balancers point to the shared change", n)
		}
	}
}

func TestNoDifferenceHidesAmongManyAlike(t *testing.T) {
	for shown, differ := range map[string]func(*planner.Object){
		"new → oldest": func(o *planner.Object) { o.Changes[0].Fields[0].To = "oldest" },
		"a note":       func(o *planner.Object) { o.Notes = []string{"a note"} },
		"a hold":       func(o *planner.Object) { o.Holds = []planner.Hold{{Reason: "a hold"}} },
		"an error":     func(o *planner.Object) { o.Error = "an error" },
		"Delete":       func(o *planner.Object) { o.Steps[0].Call.Action = "Delete" },
		"disruptive":   func(o *planner.Object) { o.Steps[0].Effect = planner.Disruptive },
	} {
		objects := oneEdit(0)
		differ(objects[40])
		for _, out := range wholeForms(t, objects) {
			contains(t, out, shown, "lb40 (id-40)", "Each of 62 load balancers")
		}
	}
	objects := oneEdit(0)
	objects[40].Steps[0].Summary = "set it, on other servers"
	contains(t, wholeForms(t, objects)[0], "Steps of the first, like those of the others")
}
