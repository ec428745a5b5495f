package render_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// awkward is text that a tag, a description or a console name may hold.
var awkward = []string{
	"`code` ``` fence", "a | b \\| c \\", "</code></details><img src=x>", "<!-- open", "@octocat @org/team #12", "line\n\n# heading\r\n- item",
	"**bold** _slant_ ~~gone~~ $x$", "[link](http://a.example) ![i](x) https://b.example www.c.example d@e.example", "&lt; &#64; \"quoted\" 'too'",
	"\x1b[2J\x1b]0;title\a", "\u009b31m \u202egnp.exe \u2028 \x7f \x00", "商店 %s %!d",
}

// objectWith has the text in every place that can hold a user's.
func objectWith(text string) *planner.Object {
	address := model.LoadBalancers.Address("shop")
	return &planner.Object{
		Address: address, ID: text, Notes: []string{text}, Holds: []planner.Hold{{Reason: text, Flag: "--adopt"}}, Error: text,
		Changes: []planner.Change{{Effect: planner.Disruptive, Change: diff.Change{
			Address: address.Child(model.Tags, text), Op: diff.Update, Fields: []diff.Field{{Key: "value", From: text, To: "new"}},
		}}},
		Traffic:  []planner.Traffic{{Request: text, From: text, To: "notFound", Detail: text, Effect: planner.Disruptive}},
		Exposure: []planner.Exposure{{Address: address, Summary: text}},
		Steps:    []planner.Step{{Address: address, Summary: text, Effect: planner.Safe, Call: &planner.Call{Action: "TagResources"}}},
	}
}

// fleet has some load balancers with some changes and steps each, all of one effect. No two share a change.
func fleet(balancers, changes int, effect planner.Effect) []*planner.Object {
	var objects []*planner.Object
	for i := range balancers {
		o := &planner.Object{Address: model.LoadBalancers.Address(fmt.Sprint("lb", i))}
		for j := range changes {
			address := o.Address.Child(model.Tags, fmt.Sprint("键", i, j))
			o.Changes = append(o.Changes, planner.Change{Effect: effect, Change: diff.Change{Address: address, Op: diff.Create}})
			o.Steps = append(o.Steps, planner.Step{Address: address, Summary: "tag it", Effect: effect, Call: &planner.Call{Action: "TagResources"}})
		}
		objects = append(objects, o)
	}
	return objects
}

func reportOf(objects []*planner.Object, errs ...error) *render.Report {
	plan := &planner.Plan{Owner: "team", Region: "cn-hangzhou", Objects: objects}
	return render.NewReport([]*engine.Pass{{Want: &model.Topology{}, Compared: &diff.Result{}, Plan: plan}}, errs...)
}

func printed(t *testing.T, write func(io.Writer, *render.Report) error, r *render.Report) string {
	t.Helper()
	var out strings.Builder
	if err := write(&out, r); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%.3000s", part, text)
		}
	}
}
