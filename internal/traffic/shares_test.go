package traffic_test

import (
	"testing"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

func sharesOf(lb *model.LoadBalancer, rule *model.Rule) []float64 {
	return list.Map(traffic.Shares(lb, model.RouteOf(lb.Listeners[0], rule)), func(s traffic.Share) float64 { return s.Share })
}

func TestWeightsCountOnlyUnderAWeightedScheduler(t *testing.T) {
	weighted, even := []float64{0.99, 0.01, 0}, []float64{0.5, 0.5, 0}
	lb := balancer()
	lb.ServerGroups[0].Servers = []model.Server{{Weight: 99}, {Weight: 1}, {Weight: 0}}
	for scheduler, want := range map[string][]float64{"wrr": weighted, "wlc": weighted, "rr": even, "sch": even} {
		lb.Listeners[0].Scheduler = scheduler
		equal(t, scheduler, sharesOf(lb, nil), want)
	}
	lb.Listeners[0].Scheduler = "wrr"
	rule := &model.Rule{ServerGroup: "web", Balancing: model.Balancing{Scheduler: "rr"}}
	equal(t, "a rule follows its listener", sharesOf(lb, rule), weighted)
	rule.Override = true
	equal(t, "unless it overrides it", sharesOf(lb, rule), even)
}

func TestASlaveHasNoShareBesideItsMaster(t *testing.T) {
	lb := balancer()
	lb.MasterSlaveGroups = []*model.MasterSlaveGroup{{Identity: model.Identity{Name: "db"}, Master: model.Server{Weight: 1}, Slave: model.Server{Weight: 100}}}
	lb.Listeners[0].ServerGroup, lb.Listeners[0].MasterSlaveGroup = "", "db"
	equal(t, "shares", sharesOf(lb, nil), []float64{1, 0})
}

func TestDefaultBackendsTakeTheListenersPort(t *testing.T) {
	lb := balancer()
	l := lb.Listeners[0]
	lb.Servers, l.ServerGroup, l.BackendPort = []model.Server{{ID: "i-a", Weight: 5}}, "", 8080
	equal(t, "shares", traffic.Shares(lb, model.RouteOf(l, nil)), []traffic.Share{{Server: model.Server{ID: "i-a", Port: 8080, Weight: 5}, Share: 1}})
}
