package contract

import (
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
)

func TestTrafficHasEveryActionOfTheTable(t *testing.T) {
	sent := sentActions(t)
	for _, action := range api.All() {
		if !slices.Contains(sent, action.Name) {
			t.Errorf("no scenario sends %s", action)
		}
	}
	for _, name := range sent {
		if api.Lookup(name) == nil {
			t.Errorf("%s is sent, and the table lacks it", name)
		}
	}
}

func TestTrafficHasEveryParameterOfTheFieldTables(t *testing.T) {
	sends := func(prefixes []string, noun, name string) bool {
		return name == "" || slices.ContainsFunc(traffic(t), func(call sim.Call) bool {
			starts := func(prefix string) bool { return strings.HasPrefix(call.Action, prefix) }
			return slices.ContainsFunc(prefixes, starts) && strings.Contains(call.Action, noun) && call.Params.Has(name)
		})
	}
	creating, updating := []string{"Create", "Upload"}, []string{"Set", "Modify", "Move"}
	for noun, rows := range map[string][]*model.Field{
		"LoadBalancer": model.LoadBalancerFields.Rows, "Listener": model.ListenerFields.Rows, "DomainExtension": model.SNIFields.Rows,
		"ServerCertificate": model.CertificateFields.Rows, "CACertificate": model.CACertificateFields.Rows, "AccessControlList": model.ACLFields.Rows,
		"VServerGroup": model.ServerGroupFields.Rows, "MasterSlaveServerGroup": model.MasterSlaveGroupFields.Rows,
	} {
		for _, f := range rows {
			if !sends(creating, noun, f.CreateName()) || f.Setting != "" && !sends(updating, "", f.SetName()) {
				t.Errorf("no scenario sends %s of a %s", f.Key, noun)
			}
		}
	}
	for noun, rows := range map[string][]*model.Field{"Listener": model.ListenerFields.Rows, "Rule": model.RuleFields.Rows} {
		for _, f := range rows {
			if !sends(updating, noun, f.SetName()) {
				t.Errorf("no scenario updates %s of a %s", f.Key, noun)
			}
		}
	}
}
