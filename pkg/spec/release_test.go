package spec

import (
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

func withGroup(keys string) string {
	return withBalancer("serverGroups: [{name: g, port: 80, " + keys + "}]")
}

func TestDiscoverAndRollout(t *testing.T) {
	const query = `label_replace(up{id=~"{{servers}}",job=~"web$"}, "a", "$1", "b", "(.*)")`
	group := mustLoad(t, withGroup(`discover: {ecsTags: {role: web, "acs:tier": 1}}, rollout: {steps: [5, 10, 100], metrics: [
		{name: up, query: '`+query+`', min: 1}, {name: errors, query: e, min: -1e-3, max: .5}]}`)).LoadBalancers[0].ServerGroups[0]
	equal(t, group.Members, model.Members{Managed: true})
	equal(t, group.Discover, &model.Discover{
		ECSTags: model.TagList{{Key: "acs:tier", Value: "1"}, {Key: "role", Value: "web"}}, Min: 1, Port: 80, Weight: 100,
	})
	equal(t, group.Rollout, &model.Rollout{Steps: []int{5, 10}, Bake: 5 * time.Minute, Metrics: []model.Metric{
		{Name: "errors", Query: "e", Min: new(-0.001), Max: new(0.5)}, {Name: "up", Query: query, Min: new(1.0)},
	}})

	group = mustLoad(t, withGroup("discover: {ecsTags: {a: b}, min: 2, port: 81, weight: 0}, rollout: {steps: '10, 50', bake: 90}")).LoadBalancers[0].ServerGroups[0]
	equal(t, []int{group.Discover.Min, group.Discover.Port, group.Discover.Weight}, []int{2, 81, 0})
	equal(t, group.Rollout, &model.Rollout{Steps: []int{10, 50}, Bake: 90 * time.Second})
}

func TestMistakesOfDiscoverAndRollout(t *testing.T) {
	metric := func(keys string) string {
		return withGroup("rollout: {steps: [5], metrics: [{name: m, " + keys + "}]}")
	}
	routed := func(listener string) string {
		return withBalancer("serverGroups: [{name: g, servers: [], rollout: {steps: [5]}}], listeners: [{port: 80, " + listener + "}]")
	}
	mistakes{
		{withBalancer("serverGroups: [{name: g, discover: {ecsTags: {a: b}}}]"), "discover needs a port"},
		{withGroup("discover: {}"), "needs ecsTags"},
		{withGroup("discover: {ecsTags: {}}"), "would select every instance"},
		{withGroup(`discover: {ecsTags: {a: "${EMPTY}"}}`), "tag a must not be empty"},
		{withGroup("discover: {ecsTags: {a: b}, min: 0}"), "min must be 1 to"},
		{withGroup("rollout: {}"), "a rollout needs steps"},
		{withGroup("rollout: {steps: [100]}"), "steps needs a percentage from 1 to 99"},
		{withGroup("rollout: {steps: [50, 50]}"), "steps must rise"},
		{withGroup("rollout: {steps: [0]}"), "a step must be 1 to 100"},
		{withGroup("rollout: {steps: [5], bake: soon}"), "bake must be a time"},
		{withGroup("rollout: {steps: [5], bake: 25h}"), "at most 24 hours"},
		{metric("query: up"), "needs min, max or both"},
		{metric("max: 1"), "a metric needs query"},
		{metric("query: up, min: 2, max: 1"), "no reading could pass"},
		{metric("query: up, max: NaN"), "max must be a number"},
		{metric("query: up, max: 1e999"), "too large"},
		{metric("query: '{{ servers }}', max: 1"), "only {{servers}} is filled in"},
		{routed("protocol: tcp, serverGroup: g, scheduler: sch"), "listeners/tcp:80 sends requests here with the scheduler sch"},
		{routed("protocol: http, backendPort: 1, rules: [{name: r, path: /r, serverGroup: g, scheduler: rr}]"), "rules/r sends requests"},
	}.run(t)
	concerns{
		{withGroup("rollout: {steps: [5]}"), "rollout has no effect"},
		{routed("protocol: http, backendPort: 1, scheduler: rr, rules: [{name: r, path: /r, serverGroup: g, scheduler: wlc}]"), ""},
	}.run(t)
}
