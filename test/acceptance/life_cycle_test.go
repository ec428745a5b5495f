package acceptance

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/spec"
)

const topology = `
version: 1
owner: %[1]s
region: %[2]s
certificates: [{name: %[1]s, certFile: site.pem, keyFile: site.key}]
acls: [{name: clients, entries: [192.0.2.0/24]}]
loadBalancers:
  - name: %[1]s
    vpc: %[3]s
    vswitch: %[4]s
    serverGroups:
      - {name: web, servers: [%[5]s]}
      - {name: api, servers: [%[6]s]}
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: %[1]s
        acl: {allow: [clients]}
        serverGroup: web
        healthCheck: {method: get, %[7]s}
        rules: [{name: api, path: /api, serverGroup: api}]
`

// lifeCycle takes a topology through its life with slbsync's own engine, and checks each step with plain reads.
type lifeCycle struct {
	*lab
	dir, check string
	// https and web name the listener and its group, once they exist.
	https listener
	web   string
}

func (l *lab) runLifeCycle() error {
	l.err = nil
	r := &lifeCycle{lab: l, dir: l.t.TempDir(), check: fmt.Sprintf("path: %q", l.path)}
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"create", r.create}, {"roll out", r.rollOut}, {"refuse a failing release", r.failingRelease},
		{"refuse to wake a failing member", r.failingRise}, {"take back a failing check", r.failingCheck},
		{"renew the certificate", r.renew}, {"destroy", r.destroy},
	} {
		if step.run(); l.err != nil {
			return fmt.Errorf("life cycle: %s: %w", step.name, l.err)
		}
		l.t.Log("life cycle:", step.name)
	}
	return nil
}

func inYAML(members ...member) string {
	var list []string
	for _, m := range members {
		list = append(list, fmt.Sprintf("{id: %s, port: %d, weight: %d}", m.ServerID, m.Port, m.Weight))
	}
	return strings.Join(list, ", ")
}

// plan returns nil once something has gone wrong.
func (r *lifeCycle) plan(req engine.Request, web []member) (*engine.Engine, *engine.Pass) {
	path := filepath.Join(r.dir, "topology.yaml")
	r.fail(os.WriteFile(path, fmt.Appendf(nil, topology, owner, r.region, r.vpc, r.vswitch, inYAML(web...), inYAML(r.healthy(0)), r.check), 0o600))
	files, err := spec.Load([]string{path}, spec.Options{})
	r.fail(err)
	e, err := engine.New(r.config)
	if r.fail(err); r.err != nil {
		return nil, nil
	}
	pass, err := e.Plan(r.ctx, files.Topologies[0], req)
	r.fail(err)
	return e, pass
}

func (r *lifeCycle) apply(req engine.Request, web ...member) *engine.Outcome {
	e, pass := r.plan(req, web)
	if r.err != nil {
		return &engine.Outcome{}
	}
	outcome := e.Apply(r.ctx, pass, engine.ApplyOptions{})
	for _, lb := range outcome.LoadBalancers {
		if !slices.Contains(r.made[balancers], lb.ID) {
			r.made[balancers] = append(r.made[balancers], lb.ID)
		}
		r.https = listener{"HTTPS", []string{"LoadBalancerId=" + lb.ID, "ListenerPort=443"}}
	}
	return outcome
}

// converge expects an apply to go through, and the next plan to be empty.
func (r *lifeCycle) converge(req engine.Request, web ...member) {
	if outcome := r.apply(req, web...); outcome.Failed() || len(outcome.Held) > 0 {
		r.fail(errors.New("the apply did not go through: " + simtest.Show(outcome)))
	}
	r.pause()
	if _, pass := r.plan(req, web); r.err == nil && !simtest.Settled(pass.Plan) {
		r.fail(errors.New("the next plan is not empty: " + simtest.Show(pass.Plan)))
	}
}

// serves expects the member to be the only one with its full weight, and healthy.
func (r *lifeCycle) serves(m member) {
	r.await(inYAML(m)+" alone to serve", func() bool {
		full := slices.DeleteFunc(r.members(r.web), func(other member) bool { return other.Weight <= 1 })
		return len(full) == 1 && full[0].same(m) && r.verdict(m, r.https.generic()...) == "normal"
	})
}

// refuses expects an apply to fail on health, and the second server to go on serving.
func (r *lifeCycle) refuses(web ...member) {
	if outcome := simtest.Show(r.apply(simtest.Defaults(), web...)); !strings.Contains(outcome, "not healthy") {
		r.fail(errors.New("the apply did not fail on health: " + outcome))
	}
	r.serves(r.healthy(1))
}

func (r *lifeCycle) create() {
	r.fail(r.newPair().Write(filepath.Join(r.dir, "site")))
	r.converge(simtest.Defaults(), r.healthy(0))
	r.web = "VServerGroupId=" + string(r.attributes(r.https).VServerGroupID)
	r.serves(r.healthy(0))
}

func (r *lifeCycle) rollOut() {
	r.converge(simtest.Defaults(), r.healthy(1))
	r.serves(r.healthy(1))
}

func (r *lifeCycle) failingRelease() { r.refuses(r.sick(100)) }

// failingRise tests the wait for a verdict from weight 0 to go stale.
func (r *lifeCycle) failingRise() {
	r.converge(simtest.Defaults(), r.healthy(1), r.sick(0))
	r.fail(r.config.Clock.Sleep(r.ctx, time.Minute))
	r.refuses(r.sick(100))
	r.converge(simtest.Defaults(), r.healthy(1))
}

// failingCheck tests the wait for the verdict of an earlier check to go stale.
func (r *lifeCycle) failingCheck() {
	good := r.check
	r.check = fmt.Sprintf("path: /broken, port: %d", r.closedPort)
	r.refuses(r.healthy(1))
	r.check = good
	r.converge(simtest.Defaults(), r.healthy(1))
}

func (r *lifeCycle) renew() {
	old := r.attributes(r.https).id(certificates)
	r.fail(r.newPair().Write(filepath.Join(r.dir, "site")))
	r.converge(simtest.Defaults(), r.healthy(1))
	if r.attributes(r.https).id(certificates) == old || slices.ContainsFunc(r.list(certificates), func(o object) bool { return o.id(certificates) == old }) {
		r.fail(errors.New("the old certificate is still there"))
	}
	r.serves(r.healthy(1))
}

func (r *lifeCycle) destroy() {
	req := simtest.Defaults()
	req.Destroy = true
	r.converge(req, r.healthy(1))
	r.await("the load balancer to go", func() bool { return !r.exists(r.https.params[0]) })
}
