package property

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/planner"
)

var (
	topLevelBlock = regexp.MustCompile(`(?m)^\S.*\n(  .*\n)*`)
	pendingTag    = regexp.MustCompile(`(?m)^ *tag "` + model.TagPending + `".*\n`)
	listener      = regexp.MustCompile(`(?m)^  listener .*\n(    .*\n)*`)
	statusRow     = regexp.MustCompile(`(?m)^  status=.*\n`)
	backendRow    = regexp.MustCompile(`(?m)^ *BackendServerPort=.*\n`)
)

// endState is the account once any billing change has taken effect, without
// what history leaves behind and traffic never meets: the note of that change,
// the status of a load balancer whose listeners are all stopped, which reads cannot
// tell, and the default backends' port on a listener that uses a group.
func (w *world) endState() string {
	time.Sleep(48 * time.Hour)
	state := topLevelBlock.ReplaceAllStringFunc(pendingTag.ReplaceAllString(w.Snapshot(simtest.Region), ""), func(block string) string {
		if strings.Contains(block, "running=false") && !strings.Contains(block, "running=true") {
			return statusRow.ReplaceAllString(block, "")
		}
		return block
	})
	return listener.ReplaceAllStringFunc(state, func(block string) string {
		if strings.Contains(block, "ServerGroupId=") {
			return backendRow.ReplaceAllString(block, "")
		}
		return block
	})
}

// withoutRetained takes out of an end state the ACLs that a plan reports as retained. The
// simulator assumes that a listener holds on to its ACL even when that is switched off.
func withoutRetained(state string, plan *planner.Plan) string {
	return topLevelBlock.ReplaceAllStringFunc(state, func(block string) string {
		for _, o := range plan.Objects {
			kind, name := o.Address.Top()
			retained := kind == model.ACLs && slices.ContainsFunc(o.Notes, func(note string) bool { return strings.HasPrefix(note, "retained") })
			if retained && strings.HasPrefix(block, "acl ") && strings.Contains(block, fmt.Sprintf("%q=%q", model.TagName, name)) && strings.Contains(block, strconv.Quote(simtest.Owner)) {
				return ""
			}
		}
		return block
	})
}

// failures lists what went wrong in a run.
func failures(outcome *engine.Outcome) (all []string) {
	if outcome == nil {
		return []string{"it could not plan"}
	}
	for _, step := range outcome.Steps {
		if step.Error != "" && step.Status != execute.Retained {
			all = append(all, fmt.Sprintf("%s: %s: %s", step.Address, step.Summary, step.Error))
		}
	}
	for _, problem := range outcome.Errors {
		all = append(all, fmt.Sprintf("%s: %s", problem.Address, problem.Error))
	}
	return all
}

// steps writes a plan briefly.
func steps(plan *planner.Plan) string {
	var text strings.Builder
	for _, o := range plan.Objects {
		fmt.Fprintln(&text, o.Address, o.Holds, o.Error, o.Notes)
		for _, line := range o.Traffic {
			fmt.Fprintln(&text, "  >", line.Request, line.From, "→", line.To, line.Effect, line.Temporary, line.Detail)
		}
		for _, c := range o.Changes {
			fmt.Fprintln(&text, "  ", c.Op, c.Address, c.Fields)
		}
		for _, step := range o.Steps {
			fmt.Fprintln(&text, "  -", step.Summary, step.Effect)
		}
	}
	return text.String()
}

func resumesTrial(plan *planner.Plan) bool {
	return slices.ContainsFunc(plan.Objects, func(o *planner.Object) bool {
		return slices.ContainsFunc(o.Operations, func(step op.Step) bool {
			trial, is := step.Operation.(op.Trial)
			return is && trial.Resumed() && step.Tidies
		})
	})
}

func hasGap(plan *planner.Plan) bool {
	return slices.ContainsFunc(plan.Objects, func(o *planner.Object) bool {
		return slices.ContainsFunc(o.Operations, func(step op.Step) bool { return step.Urgent })
	})
}
