package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

func establish(s *balancerScript) {
	switch {
	case s.change.Live == nil:
		s.add(at(s.address), op.CreateLoadBalancer{Owner: s.owner, Settings: withChargeType(*s.goal)})
	case claims(s.change.Change):
		s.add(at(s.address), op.Claim{Owner: s.owner, Name: s.goal.Name})
	}
	if s.goal.State == model.Stopped {
		setState(s)
	}
	if widensBandwidth(s) {
		changeBilling(s)
	}
}

// withChargeType says how a new load balancer pays. The service's own default, by spec, is no longer sold.
func withChargeType(lb model.LoadBalancer) *model.LoadBalancer {
	switch {
	case lb.InstanceChargeType != "":
	case lb.Spec != "" || lb.InternetChargeType == model.PayByBandwidth:
		lb.InstanceChargeType = model.PayBySpec
	default:
		lb.InstanceChargeType = model.PayByCLCU
	}
	return &lb
}

// setState brings the load balancer to its declared state, unless it is there.
func setState(s *balancerScript) {
	// One whose listeners are all stopped reads as stopped anyway, and starting it might start them.
	running := func(l *model.Listener) bool { return l.State == model.Running }
	idle := s.goal.State == model.Running && len(s.goal.Listeners) > 0 && !slices.ContainsFunc(s.goal.Listeners, running)
	if s.current().State != s.goal.State && (!idle || s.change.Has("state")) {
		s.add(at(s.address), op.SetState{State: s.goal.State, Restart: s.start.State != model.Stopped})
	}
}

func applySettings(s *balancerScript) {
	createsListener := func(step op.Step) bool {
		_, is := step.Operation.(op.CreateListener)
		return is
	}
	if s.goal.State == model.Stopped && slices.ContainsFunc(s.steps, createsListener) {
		// Nobody knows whether a new listener switches the load balancer on.
		s.add(at(s.address), op.SetState{State: model.Stopped})
	}
	setState(s)
	if s.change.Live == nil {
		writeAccessLog(s)
		return
	}
	writeTags(s)
	writeAccessLog(s)
	for _, setting := range changedSettings(model.LoadBalancerFields, s.change.Pair) {
		if !billed(setting) && setting.Setting != model.SettingState {
			s.add(at(s.address), setting)
		}
	}
	if !widensBandwidth(s) {
		changeBilling(s)
	}
}

// writeTags removes before it adds, since a load balancer holds only twenty.
func writeTags(s *balancerScript) {
	where := at(s.address.List(model.Tags))
	if removed := liveOf(having(s.change.Tags, diff.Delete)); removed != nil {
		s.add(where, op.Untag{Keys: list.Map(removed, func(t *model.Tag) string { return t.Key })})
	}
	if tags := wantOf(having(s.change.Tags, diff.Create, diff.Update)); tags != nil {
		s.add(where, op.Tag{Tags: copies(tags)})
	}
}

// writeAccessLog deletes before it sets, since the service does not overwrite.
func writeAccessLog(s *balancerScript) {
	from, to := s.start.AccessLog, s.goal.AccessLog
	where := at(s.address + "/accessLog")
	if from != to && from.Project != "" {
		s.add(where, op.StopAccessLog{Log: from})
	}
	if from != to && to.Project != "" {
		s.add(where, op.StartAccessLog{Log: to})
	}
}
