package status

import (
	"fmt"
	"io"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
)

// UnhealthyRoute runs, or should by the files, and has no backend that is known to be healthy.
type UnhealthyRoute struct {
	Owner        string `json:"owner"`
	Region       string `json:"region"`
	LoadBalancer string `json:"loadBalancer"`
	// Listener is empty if the whole load balancer is at fault, and Rule for a listener's own route.
	Listener string `json:"listener,omitempty"`
	Rule     string `json:"rule,omitempty"`
	Reason   string `json:"reason"`
}

// Name says which route this is.
func (r UnhealthyRoute) Name() string {
	return strings.TrimSpace(r.LoadBalancer + " " + r.Listener + " " + r.Rule)
}

// WriteUnhealthy prints the routes that lack a healthy backend, or that there are none.
func WriteUnhealthy(w io.Writer, routes []UnhealthyRoute) error {
	verdict := "Every running route has a healthy backend.\n"
	if len(routes) > 0 {
		t := table{{"NO HEALTHY BACKEND", "OWNER", "REGION", ""}}
		for _, r := range routes {
			t = append(t, []string{r.Name(), r.Owner, r.Region, r.Reason})
		}
		verdict = t.String()
	}
	_, err := io.WriteString(w, "\n"+verdict)
	return err
}

// inspection gathers the unhealthy routes of one declared load balancer.
type inspection struct {
	entry      *LoadBalancer
	want, live *model.LoadBalancer
	health     model.Health
	found      []UnhealthyRoute
}

func (in *inspection) add(listener, rule, reason string) {
	in.found = append(in.found, UnhealthyRoute{in.entry.Owner, in.entry.Region, in.entry.Name, listener, rule, reason})
}

func unhealthyRoutes(entry *LoadBalancer, o *diff.LoadBalancer, health model.Health) []UnhealthyRoute {
	in := &inspection{entry: entry, want: o.Want, live: o.Live, health: health}
	switch {
	case entry.Problem != "":
		in.add("", "", entry.Problem)
	case entry.State != model.Running && in.want.State != model.Stopped:
		in.add("", "", "the load balancer is "+string(entry.State))
	case entry.State == model.Running:
		for _, l := range in.want.Listeners {
			in.declaredListener(l)
		}
		for _, l := range in.live.Listeners {
			in.liveListener(l)
		}
	}
	return in.found
}

// declaredListener notes what should run and does not.
func (in *inspection) declaredListener(want *model.Listener) {
	switch live := in.live.Listener(want.Key()); {
	case !in.want.Runs(want):
	case live == nil:
		in.add(want.Key().String(), "", "the listener is missing")
	case !in.live.Runs(live):
		in.add(want.Key().String(), "", "the listener is "+string(live.State))
	default:
		for _, rule := range want.Rules {
			if _, exists := live.Route(rule.Match()); !exists {
				in.add(want.Key().String(), rule.Match(), "the rule is missing")
			}
		}
	}
}

func (in *inspection) liveListener(l *model.Listener) {
	if !in.live.Runs(l) {
		return
	}
	if target := (model.ListenerKey{Protocol: model.HTTPS, Port: l.RedirectTo}); l.RedirectTo != 0 && !in.live.Runs(in.live.Listener(target)) {
		in.add(l.Key().String(), "", fmt.Sprintf("it redirects to %s, which is not running", target))
	}
	for _, route := range l.Routes() {
		if reason := in.judge(route); reason != "" && !in.onlyForRules(route) {
			in.add(l.Key().String(), route.Match(), reason)
		}
	}
}

// onlyForRules reports whether this is the own route of a listener that is meant to serve nothing but its rules.
func (in *inspection) onlyForRules(route model.Route) bool {
	return route.Pool == model.DefaultPool && len(route.Listener.Rules) > 0 && len(in.live.Servers)+len(in.want.Servers) == 0
}

// judge says why a route has no healthy backend, or nothing if it has one.
func (in *inspection) judge(route model.Route) string {
	pool, servers := model.DescribePool(route.Pool), in.live.Backends(route.Pool)
	switch {
	case len(servers) == 0:
		return "there is no server in " + pool
	case len(model.Weighted(servers)) == 0:
		return "every server in " + pool + " has weight 0"
	case !route.Check.Enabled:
		return "its health check is off, so nothing is known of " + pool
	}
	var verdicts []string
	for _, server := range model.Weighted(servers) {
		status := in.health.Of(server, route.Probe())
		if status == model.Normal {
			return ""
		}
		verdicts = append(verdicts, server.Key()+" "+phrases[status])
		// The standby is not checked, so what is said of it counts only once the master has failed.
		if route.Pool.Kind == model.MasterSlaveGroups && status != model.Abnormal {
			break
		}
	}
	return "in " + pool + ", " + text.Some(verdicts)
}

var phrases = map[model.HealthStatus]string{model.Abnormal: "is unhealthy", model.Unavailable: "has no verdict"}
