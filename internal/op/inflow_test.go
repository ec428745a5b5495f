package op_test

import (
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func TestAnInflowEndsAnOutageOnlyIfTheOldRouteIsSurelyDown(t *testing.T) {
	listener, server := model.ListenerKey{Protocol: model.HTTP, Port: 80}, model.Server{ID: "i-1", Port: 80, Weight: 100}
	for name, c := range map[string]struct {
		checked bool
		rows    []model.HealthStatus
		want    bool
	}{
		"its only check fails":                {true, []model.HealthStatus{model.Abnormal}, true},
		"it fails beside a route with none":   {true, []model.HealthStatus{model.Abnormal, model.Unavailable}, true},
		"it has none beside one that fails":   {false, []model.HealthStatus{model.Abnormal, model.Unavailable}, false},
		"one check fails, and another passes": {true, []model.HealthStatus{model.Abnormal, model.Normal}, false},
		"it has no verdict yet":               {true, []model.HealthStatus{model.Unavailable}, false},
	} {
		var health model.Health
		for _, status := range c.rows {
			health = append(health, model.HealthRow{Listener: listener, Server: server, Status: status})
		}
		in := op.Inflow{Old: []model.Server{server}, OldProbe: model.Probe{Listener: listener}, OldChecked: c.checked}
		if got := in.EndsOutage(health); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
