//go:build unix

package examples

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

// platform runs the two jobs of an example pipeline, against a stand-in for its API.
type platform interface {
	plan() sandbox.Result
	apply() sandbox.Result
}

const apiToken = "api-token"

// repository is a user's project with the shop in topology/, and one request to merge.
type repository struct {
	*sandbox.Sandbox
	t      *testing.T
	api    *http.ServeMux
	apiURL string
	key    string

	mu    sync.Mutex
	state request
}

// request is what the platform knows of the request to merge.
type request struct {
	merged, planPassed bool
	comment, artifact  string
}

func newRepository(t *testing.T) *repository {
	r := &repository{Sandbox: sandbox.New(t, sim.Options{Transition: -1}), t: t, api: http.NewServeMux()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if _, pattern := r.api.Handler(req); pattern == "" || req.Header.Get("Authorization") != "Bearer "+apiToken {
			t.Errorf("unexpected call: %s %s", req.Method, req.URL)
		}
		r.api.ServeHTTP(w, req)
	}))
	t.Cleanup(server.Close)
	r.apiURL, r.key = server.URL, sandbox.Read(t, r.Dir, "examples/shop/certs/demo.key")
	r.Must(`mkdir -p topology/certs
		cp examples/shop/certs/demo.pem topology/certs/shop.pem
		sed s/demo\\./shop./ examples/shop/shop.yaml > topology/shop.yaml`)
	return r
}

// grant has the simulator enforce the policy that the manual recommends for a job.
func (r *repository) grant(flags string) {
	if err := r.Cloud.SetPolicy([]byte(r.Must("slbsync policy -f examples/shop " + flags))); err != nil {
		r.t.Fatal(err)
	}
}

func (r *repository) update(change func(*request)) request {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.state)
	return r.state
}

func (r *repository) request() request { return r.update(func(*request) {}) }

// answer serves JSON that depends on the request to merge.
func (r *repository) answer(pattern string, body func(request, *http.Request) string) {
	r.api.HandleFunc(pattern, func(w http.ResponseWriter, req *http.Request) { _, _ = w.Write([]byte(body(r.state, req))) })
}

func (r *repository) takeComment(w http.ResponseWriter, req *http.Request) {
	var comment struct{ Body string }
	if err := json.NewDecoder(req.Body).Decode(&comment); err != nil || req.Header.Get("Content-Type") != "application/json" {
		w.WriteHeader(http.StatusBadRequest)
	}
	r.state.comment = comment.Body
}

func (r *repository) decode(path string, into any) {
	if err := yaml.Unmarshal([]byte(sandbox.Read(r.t, r.Dir, "examples/pipelines", path)), into); err != nil {
		r.t.Fatal(err)
	}
}

// job runs one job in a fresh checkout, and checks its exit code and whether it wrote to the cloud.
func (r *repository) job(run func() sandbox.Result, code int, writes bool) sandbox.Result {
	r.t.Helper()
	r.Must("rm -f plan.json plan.md topology/certs/shop.key")
	r.Cloud.ResetStats()
	result := run()
	if n := r.Cloud.Stats().Writes; result.Code != code || n > 0 != writes {
		r.t.Fatalf("the job made %d writes, and should exit with %d: %+v", n, code, result)
	}
	return result
}

// propose opens a request with an edit of the topology, and checks what its comment says.
func (r *repository) propose(p platform, edit string, code int, comment string) {
	r.t.Helper()
	r.update(func(s *request) { *s = request{} })
	r.Must(`sed -i.bak "$EDIT" topology/shop.yaml`, "EDIT="+edit)
	r.grant("--read-only")
	r.job(p.plan, code, false)
	r.grant("")
	got := r.update(func(s *request) { s.planPassed, s.merged = code == 0, true }).comment
	if !strings.Contains(got, comment) {
		r.t.Fatalf("the comment lacks %q:\n%s", comment, got)
	}
}

func (r *repository) refuse(p platform, reason string) {
	r.t.Helper()
	if result := r.job(p.apply, 1, false); !strings.Contains(result.Stdout+result.Stderr, reason) {
		r.t.Errorf("the job does not say %q: %+v", reason, result)
	}
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

var pipelineStories = map[string]func(*repository, platform){
	"a merge applies the reviewed plan": func(r *repository, p platform) {
		r.propose(p, "", 0, "UploadServerCertificate")
		r.job(p.apply, 0, true)
		r.propose(p, "", 0, "No changes")
		r.job(p.apply, 0, false)
	},
	"a held plan is commented and never applied": func(r *repository, p platform) {
		r.propose(p, "", 0, "UploadServerCertificate")
		r.job(p.apply, 0, true)
		r.propose(p, "/redirect/d", 3, "--allow-disruption")
		r.refuse(p, "did not pass")
	},
	"invalid files are commented": func(r *repository, p platform) {
		r.propose(p, "s/tlsPolicy/tlsPolcy/", 1, "tlsPolcy")
		r.refuse(p, "did not pass")
	},
	"an edit after the review is refused": func(r *repository, p platform) {
		r.propose(p, "", 0, "UploadServerCertificate")
		r.Must("sed -i.bak s/i-api2/i-api3/ topology/shop.yaml")
		r.refuse(p, "i-api3")
	},
	"a direct push applies nothing": func(r *repository, p platform) {
		r.propose(p, "", 0, "UploadServerCertificate")
		r.update(func(s *request) { s.merged = false })
		r.refuse(p, "no merged")
	},
	"text stays text": func(r *repository, p platform) {
		r.propose(p, "s/env: prod/env: '$(touch ran) `touch ran` \"'/", 0, "(touch ran)")
		r.job(p.apply, 0, true)
		r.Must("test ! -e ran")
	},
}

func TestPipelines(t *testing.T) {
	sandbox.Need(t, "curl", "jq")
	for name, start := range map[string]func(*repository) platform{"GitHub": newGitHub, "GitLab": newGitLab} {
		for story, run := range pipelineStories {
			t.Run(name+"/"+story, func(t *testing.T) {
				t.Parallel()
				r := newRepository(t)
				run(r, start(r))
			})
		}
	}
}
