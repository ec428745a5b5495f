package property

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// tally records what the generators have reached, and counts what the judges have checked.
type tally struct {
	mu      sync.Mutex
	rows    map[*model.Field]bool
	seen    map[string]bool
	figures map[string]int
}

func newTally() *tally {
	return &tally{rows: map[*model.Field]bool{}, seen: map[string]bool{}, figures: map[string]int{}}
}

func (c *tally) add(figure string, n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.figures[figure] += n
}

func (c *tally) reach(what string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.seen[what] = true
}

// String gives the figures in one line.
func (c *tally) String() string {
	names := []string{"runs", "of them failed or cut short", "writes judged", "requests judged", "lines of plans checked"}
	names = append(names, list.Filter(slices.Sorted(maps.Keys(c.figures)), func(name string) bool { return name != "cases" && !slices.Contains(names, name) })...)
	figures := list.Map(names, func(name string) string { return fmt.Sprint(c.figures[name], " ", name) })
	return fmt.Sprint(c.figures["cases"], " cases: ", strings.Join(figures, ", "))
}

func (c *tally) require(t *testing.T, wanted ...string) {
	for _, what := range wanted {
		if !c.seen[what] && c.figures[what] == 0 {
			t.Errorf("no case reached %s", what)
		}
	}
}

// remarks are parts of what plans say of holes, bad certificates, allow lists and large shares.
var remarks = []string{
	"would get 404", "no backend with a weight", "one that is not for", "not valid before", "an earlier one",
	"would admit nearly everyone", "would stop admitting", "no probe for",
}

// noteRows records the rows that some object sets to something else than their default.
func noteRows[T any](c *tally, table *model.Table[T], objects ...*T) {
	for _, object := range objects {
		for _, f := range table.Applying(object) {
			c.rows[f] = c.rows[f] || table.Get(object, f) != f.Default
		}
	}
}

func (c *tally) noteTopology(t *model.Topology) {
	c.mu.Lock()
	defer c.mu.Unlock()
	noteRows(c, model.CertificateFields, t.Certificates...)
	noteRows(c, model.CACertificateFields, t.CACertificates...)
	noteRows(c, model.TLSPolicyFields, t.TLSPolicies...)
	noteRows(c, model.ACLFields, t.ACLs...)
	noteRows(c, model.LoadBalancerFields, t.LoadBalancers...)
	for _, acl := range t.ACLs {
		noteRows(c, model.ACLEntryFields, &acl.Entries[0])
	}
	for _, lb := range t.LoadBalancers {
		noteRows(c, model.ServerGroupFields, lb.ServerGroups...)
		noteRows(c, model.MasterSlaveGroupFields, lb.MasterSlaveGroups...)
		noteRows(c, model.ListenerFields, lb.Listeners...)
		for _, g := range lb.ServerGroups {
			for i := range g.Servers {
				noteRows(c, model.ServerFields, &g.Servers[i])
			}
		}
		for _, l := range lb.Listeners {
			noteRows(c, model.RuleFields, l.Rules...)
			noteRows(c, model.SNIFields, l.SNI...)
		}
	}
}

func (c *tally) notePlan(plan *planner.Plan) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, o := range plan.Objects {
		said := fmt.Sprint(o.Holds, o.Notes)
		for _, remark := range remarks {
			c.seen[remark] = c.seen[remark] || strings.Contains(said, remark)
		}
		for _, line := range o.Traffic {
			c.seen["a line about a wildcard"] = c.seen["a line about a wildcard"] || strings.Contains(line.Request, "//*.")
			c.seen["a temporary line"] = c.seen["a temporary line"] || line.Temporary
		}
		for _, step := range o.Operations {
			if probe, is := step.Operation.(op.Probe); is && probe.Wait.Question == op.NewcomersPass {
				c.seen["newcomers under "+probe.Route.Listener.Scheduler] = true
			} else if is {
				c.seen["a probe for "+string(probe.Route.Listener.Protocol)] = true
			}
		}
		for _, change := range o.Changes {
			c.seen["a change that is a "+string(change.Op)] = true
			for _, f := range change.Fields {
				c.seen["a change of "+f.Key] = c.seen["a change of "+f.Key] || change.Op != diff.Create
			}
		}
		for _, step := range o.Steps {
			kinds := map[string]bool{
				fmt.Sprint("stage ", step.Stage): true, "the effect " + string(step.Effect): true,
				"a wait": step.Verify != nil, "a trial": step.Verify != nil && step.Verify.Trial, "a drain": step.DrainSeconds > 0,
				"a way back": step.Undo != nil, "a promotion": step.IfHealthy != nil,
			}
			if step.Call != nil {
				kinds[step.Call.Action] = true
			}
			for kind, is := range kinds {
				c.seen[kind] = c.seen[kind] || is
			}
		}
	}
}

// writes are the actions that a plan can have.
const writes = `CreateLoadBalancer DeleteLoadBalancer SetLoadBalancerName SetLoadBalancerStatus SetLoadBalancerDeleteProtection
SetLoadBalancerModificationProtection MoveResourceGroup TagResources UntagResources
ModifyLoadBalancerInstanceChargeType ModifyLoadBalancerInstanceSpec ModifyLoadBalancerInternetSpec ModifyLoadBalancerPayType
SetAccessLogsDownloadAttribute DeleteAccessLogsDownloadAttribute AddBackendServers SetBackendServers RemoveBackendServers
CreateVServerGroup SetVServerGroupAttribute AddVServerGroupBackendServers RemoveVServerGroupBackendServers DeleteVServerGroup
CreateMasterSlaveServerGroup DeleteMasterSlaveServerGroup StartLoadBalancerListener StopLoadBalancerListener DeleteLoadBalancerListener
CreateLoadBalancerHTTPListener CreateLoadBalancerHTTPSListener CreateLoadBalancerTCPListener CreateLoadBalancerUDPListener
SetLoadBalancerHTTPListenerAttribute SetLoadBalancerHTTPSListenerAttribute SetLoadBalancerTCPListenerAttribute SetLoadBalancerUDPListenerAttribute
CreateRules SetRule DeleteRules CreateDomainExtension SetDomainExtensionAttribute DeleteDomainExtension
SetListenerAccessControlStatus AddListenerWhiteListItem RemoveListenerWhiteListItem
UploadServerCertificate SetServerCertificateName DeleteServerCertificate UploadCACertificate SetCACertificateName DeleteCACertificate
CreateAccessControlList SetAccessControlListAttribute AddAccessControlListEntry RemoveAccessControlListEntry DeleteAccessControlList
CreateTLSCipherPolicy SetTLSCipherPolicyAttribute DeleteTLSCipherPolicy`

// report fails the test for each field and each kind of step that no case reached.
func (c *tally) report(t *testing.T) {
	wanted := append(strings.Fields(writes), "a wait", "a trial", "a drain", "a way back", "a promotion", "a change of whitelist")
	for stage := planner.Prepare; stage <= planner.Cleanup; stage++ {
		wanted = append(wanted, fmt.Sprint("stage ", stage))
	}
	for _, effect := range []planner.Effect{planner.Safe, planner.Billed, planner.Unverified, planner.Disruptive} {
		wanted = append(wanted, "the effect "+string(effect))
	}
	for _, op := range []diff.Op{diff.Create, diff.Update, diff.Replace, diff.Delete} {
		wanted = append(wanted, "a change that is a "+string(op))
	}
	changeable := slices.Concat(model.ListenerFields.Rows, model.RuleFields.Rows)
	for _, f := range changeable {
		if f.Key != "protocol" && f.Key != "port" {
			wanted = append(wanted, "a change of "+f.Key)
		}
	}
	c.require(t, wanted...)
	c.require(t, remarks...)
	c.require(t, "a line about a wildcard", "a temporary line", "newcomers under rr", "newcomers under wrr")
	c.require(t, "a probe for http", "a probe for https", "a probe for tcp", "a probe for udp")
	for _, outcome := range []sim.Outcome{sim.NotFound, sim.NoBackend, sim.BadCertificate, sim.Denied} {
		c.require(t, "a served request that gets "+string(outcome))
	}
	for _, f := range slices.Concat(changeable, model.CertificateFields.Rows, model.CACertificateFields.Rows, model.TLSPolicyFields.Rows,
		model.ACLFields.Rows, model.ACLEntryFields.Rows, model.LoadBalancerFields.Rows, model.ServerGroupFields.Rows,
		model.MasterSlaveGroupFields.Rows, model.ServerFields.Rows, model.SNIFields.Rows) {
		// An ID names an object that exists already, which is what the tests of export and adoption are about.
		if !c.rows[f] && f.Key != "id" && f.Key != "borrowed" {
			t.Errorf("no case set %s %v (%s)", f.Key, f.On, f.Doc)
		}
	}
}
