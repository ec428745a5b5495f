package render_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/pkg/planner"
)

// applied gives each step of a report the status that a function picks by the numbers of its object and itself.
func applied(r *render.Report, interrupted bool, status func(object, step int) execute.Status) *render.Report {
	outcome := &engine.Outcome{Interrupted: interrupted}
	for i, o := range r.Plans[0].Objects {
		for j, step := range o.Steps {
			outcome.Steps = append(outcome.Steps, execute.Result{Address: step.Address, Summary: step.Summary, Status: status(i, j), Error: o.Error})
		}
		_, name := o.Address.Top()
		outcome.LoadBalancers = append(outcome.LoadBalancers, engine.LoadBalancer{Name: name, ID: o.ID, IP: o.ID})
	}
	r.SetOutcomes([]*engine.Outcome{outcome})
	return r
}

func TestOutputCannotActOnATerminal(t *testing.T) {
	active := regexp.MustCompile(`[\x00-\x09\x0b-\x1f\x7f-\x{9f}\x{2028}-\x{202e}]|(?m)^# heading`)
	forms := map[string]func(io.Writer, *render.Report) error{
		"text": render.Text, "outcomes": render.Outcomes, "markdown": render.Markdown, "json": render.JSON[*render.Report],
	}
	for name, form := range forms {
		for _, s := range awkward {
			r := applied(reportOf([]*planner.Object{objectWith(s)}, errors.New(s)), false, func(int, int) execute.Status { return execute.Failed })
			if out := printed(t, form, r); active.MatchString(out) || out == "" {
				t.Errorf("%s shows %q as %q", name, s, out)
			}
		}
	}
}

func TestJSONKeepsTextAsItIs(t *testing.T) {
	for _, s := range awkward {
		var back render.Report
		if err := json.Unmarshal([]byte(printed(t, render.JSON, reportOf(nil, errors.New(s)))), &back); err != nil || back.Errors[0] != s {
			t.Errorf("%q came back as %q: %v", s, back.Errors, err)
		}
	}
}

func TestJSONIsIndentedAsUsual(t *testing.T) {
	out := printed(t, render.JSON, reportOf([]*planner.Object{objectWith(`{"a": [1, "\\"]}, \`)}))
	var usual bytes.Buffer
	if err := json.Indent(&usual, []byte(out), "", "  "); err != nil || usual.String() != out {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestAStepWithoutAChangeIsPending(t *testing.T) {
	objects := fleet(1, 1, planner.Safe)
	objects[0].Changes = nil
	if r := reportOf(objects); r.Status != render.Pending || strings.Contains(printed(t, render.Text, r), "No changes") {
		t.Errorf("the status is %s:\n%s", r.Status, printed(t, render.Text, r))
	}
}

func TestAFailureListsTheStepsOfItsObjectAlone(t *testing.T) {
	out := printed(t, render.Outcomes, applied(reportOf(fleet(2, 3, planner.Safe)), false, func(object, step int) execute.Status {
		return []execute.Status{execute.Done, execute.Failed, execute.Skipped}[object*step]
	}))
	contains(t, out, "\nloadBalancers/lb1\n  done         tag it\n  failed       tag it\n  skipped      tag it\n", "Failed: 4 steps done, 1 failed, 1 skipped.")
	if strings.Contains(out, "loadBalancers/lb0") {
		t.Errorf("an object that went through is listed:\n%s", out)
	}
}

func TestALongInterruptedRunIsSummedUpByObject(t *testing.T) {
	out := printed(t, render.Outcomes, applied(reportOf(fleet(100, 10, planner.Safe)), true, func(object, step int) execute.Status {
		if object*10+step < 15 {
			return execute.Done
		}
		return execute.NotStarted
	}))
	contains(t, out, "loadBalancers/lb0: 10 steps done\n", "loadBalancers/lb1\n  done ", "loadBalancers/lb99: 10 steps not started\n", "Interrupted: 15 steps done, 985 not started.")
}

func TestDuration(t *testing.T) {
	for d, want := range map[time.Duration]string{
		0: "0s", 30 * time.Second: "30s", 90 * time.Second: "1m30s", 10 * time.Minute: "10m", time.Hour: "1h", 70 * time.Minute: "1h10m", time.Hour + time.Second: "1h0m1s",
	} {
		if got := render.Duration(d); got != want {
			t.Errorf("%v is written %s, want %s", d, got, want)
		}
	}
}
