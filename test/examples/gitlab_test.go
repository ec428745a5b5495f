//go:build unix

package examples

import (
	"maps"
	"net/http"
	"os"
	"strings"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

// gitLab runs jobs for merge request 7 of project 42, whose merge is merge1.
type gitLab struct{ *repository }

func newGitLab(r *repository) platform {
	r.api.HandleFunc("POST /projects/42/merge_requests/7/notes", r.takeComment)
	r.answer("GET /projects/42/repository/commits/merge1/merge_requests", func(s request, _ *http.Request) string {
		return `[{"iid": 8, "state": "opened", "target_branch": "main"}` + choose(s.merged, `, {"iid": 7, "state": "merged", "target_branch": "main"}]`, "]")
	})
	r.answer("GET /projects/42/merge_requests/7/pipelines", func(request, *http.Request) string {
		return `[{"id": 103, "ref": "refs/merge-requests/7/train"}, {"id": 102, "ref": "refs/merge-requests/7/head"},
			{"id": 101, "ref": "refs/merge-requests/7/head"}, {"id": 104, "ref": "feature"}]`
	})
	r.answer("GET /projects/42/pipelines/102/jobs", func(s request, _ *http.Request) string {
		return `[{"id": 502, "name": "lint", "status": "success"}, {"id": 501, "name": "plan", "status": "` + choose(s.planPassed, "success", "failed") + `"}]`
	})
	r.api.Handle("GET /projects/42/jobs/501/artifacts/plan.json", http.RedirectHandler("/storage/501", http.StatusFound))
	r.answer("GET /storage/501", func(s request, _ *http.Request) string { return s.artifact })
	return gitLab{r}
}

type gitLabFile struct {
	Variables   map[string]string
	Plan, Apply gitLabJob
}

type gitLabJob struct {
	Variables map[string]string
	Script    []string
	Artifacts struct{ Paths []string }
}

func (g gitLab) file() (f gitLabFile) {
	g.decode("gitlab/gitlab-ci.yml", &f)
	return f
}

func (g gitLab) plan() sandbox.Result {
	job := g.file().Plan
	result := g.run(job, map[string]string{
		"PLAN_ACCESS_KEY_ID": sim.AccessKeyID, "PLAN_ACCESS_KEY_SECRET": sim.AccessKeySecret,
		"CI_COMMIT_SHA": "head1", "CI_MERGE_REQUEST_PROJECT_ID": "42", "CI_MERGE_REQUEST_IID": "7",
	})
	if result.Code == 0 {
		g.update(func(s *request) { s.artifact = sandbox.Read(g.t, g.Dir, job.Artifacts.Paths[0]) })
	}
	return result
}

func (g gitLab) apply() sandbox.Result {
	return g.run(g.file().Apply, map[string]string{
		"APPLY_ACCESS_KEY_ID": sim.AccessKeyID, "APPLY_ACCESS_KEY_SECRET": sim.AccessKeySecret, "SHOP_KEY": "examples/shop/certs/demo.key",
		"CI_COMMIT_SHA": "merge1", "CI_COMMIT_BRANCH": "main", "CI_PROJECT_ID": "42",
	})
}

// run gives a job's whole script to one shell, as the runner does.
func (g gitLab) run(job gitLabJob, variables map[string]string) sandbox.Result {
	maps.Copy(variables, g.file().Variables)
	for name, value := range job.Variables {
		variables[name] = os.Expand(value, func(name string) string { return variables[name] })
	}
	env := []string{"API_TOKEN=" + apiToken, "CI_API_V4_URL=" + g.apiURL}
	for name, value := range variables {
		env = append(env, name+"="+value)
	}
	return g.Run(strings.Join(job.Script, "\n"), env...)
}
