//go:build unix

package examples

import (
	"maps"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

func TestWorkflowsPassActionlint(t *testing.T) {
	sandbox.Need(t, "actionlint")
	sandbox.New(t, sim.Options{}).Must("actionlint examples/pipelines/github/*.yml")
}

// gitHub runs workflows for pull request 7, whose last commit is head1 and whose merge is merge1.
type gitHub struct{ *repository }

func newGitHub(r *repository) platform {
	r.api.HandleFunc("POST /repos/team/infra/issues/7/comments", r.takeComment)
	r.answer("GET /repos/team/infra/commits/merge1/pulls", func(s request, _ *http.Request) string {
		return `[{"number": 8, "merged_at": null, "base": {"ref": "main"}, "head": {"sha": "other"}}` +
			choose(s.merged, `, {"number": 7, "merged_at": "2030-01-01T00:00:00Z", "base": {"ref": "main"}, "head": {"sha": "head1"}}]`, "]")
	})
	r.answer("GET /repos/team/infra/actions/workflows/slbsync-plan.yml/runs", func(s request, req *http.Request) string {
		runs := `{"id": 30000000002, "conclusion": "` + choose(s.planPassed, "success", "failure") + `"}, {"id": 30000000001, "conclusion": "success"}`
		return `{"workflow_runs": [` + choose(req.FormValue("head_sha") == "head1", runs, "") + "]}"
	})
	return gitHub{r}
}

func (g gitHub) plan() sandbox.Result {
	return g.run("plan", map[string]string{
		"secrets.PLAN_ACCESS_KEY_ID": sim.AccessKeyID, "secrets.PLAN_ACCESS_KEY_SECRET": sim.AccessKeySecret,
		"github.event.pull_request.number": "7", "github.event.pull_request.head.sha": "head1",
	})
}

func (g gitHub) apply() sandbox.Result {
	return g.run("apply", map[string]string{
		"secrets.APPLY_ACCESS_KEY_ID": sim.AccessKeyID, "secrets.APPLY_ACCESS_KEY_SECRET": sim.AccessKeySecret, "secrets.SHOP_KEY": g.key,
	})
}

type workflow struct {
	Env  map[string]string
	Jobs map[string]struct{ Steps []step }
}

type step struct {
	ID, If, Uses, Run string
	Env, With         map[string]string
}

// run returns the result of the job's first step that fails. Its expressions may use only the given context.
func (g gitHub) run(job string, context map[string]string) (result sandbox.Result) {
	var w workflow
	g.decode("github/slbsync-"+job+".yml", &w)
	context["github.token"] = apiToken
	for _, s := range w.Jobs[job].Steps {
		switch {
		case strings.Contains(s.Run, "${{"):
			g.t.Fatalf("an expression is pasted into a script:\n%s", s.Run)
		case result.Code != 0 && s.If != "${{ !cancelled() }}", strings.HasPrefix(s.Run, "go install "):
		case s.Uses != "":
			g.action(s.Uses, g.expand(s.With, context))
		default:
			if r := g.script(s, w.Env, context); result.Code == 0 {
				result = r
			}
		}
	}
	return result
}

func (g gitHub) script(s step, shared, context map[string]string) sandbox.Result {
	env := []string{"GITHUB_API_URL=" + g.apiURL, "GITHUB_REPOSITORY=team/infra", "GITHUB_SHA=merge1", "GITHUB_REF_NAME=main", "GITHUB_OUTPUT=outputs"}
	for _, variables := range []map[string]string{shared, g.expand(s.Env, context)} {
		for name, value := range variables {
			env = append(env, name+"="+value)
		}
	}
	result := g.Run(": > outputs\n"+s.Run, env...)
	for line := range strings.Lines(sandbox.Read(g.t, g.Dir, "outputs")) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		context["steps."+s.ID+".outputs."+name] = value
	}
	return result
}

// action stands in for the two actions that carry the plan from one run to the other.
func (g gitHub) action(uses string, with map[string]string) {
	switch name, _, _ := strings.Cut(uses, "@"); name {
	case "actions/upload-artifact":
		if with["name"] == "slbsync-plan-7" {
			g.update(func(s *request) { s.artifact = sandbox.Read(g.t, g.Dir, with["path"]) })
		}
	case "actions/download-artifact":
		if !maps.Equal(with, map[string]string{"name": "slbsync-plan-7", "run-id": "30000000002", "github-token": apiToken}) {
			g.t.Fatalf("there is no such artifact: %v", with)
		}
		g.Must("printenv ARTIFACT > plan.json", "ARTIFACT="+g.request().artifact)
	}
}

var expression = regexp.MustCompile(`\$\{\{.*?\}\}`)

func (g gitHub) expand(values, context map[string]string) map[string]string {
	expanded := map[string]string{}
	for key, value := range values {
		expanded[key] = expression.ReplaceAllStringFunc(value, func(e string) string {
			value, known := context[strings.Trim(e, "${ }")]
			if !known {
				g.t.Fatalf("this job does not have %s", e)
			}
			return value
		})
	}
	return expanded
}
