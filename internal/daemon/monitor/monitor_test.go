package monitor_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/daemon/monitor"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/pkg/rpc"
)

func sample() daemon.Status {
	backends := []status.Backend{{Weight: 1, Health: status.Healthy}, {Weight: 1, Health: status.Healthy}, {Weight: 1, Health: status.Unhealthy}, {Health: status.Unknown}}
	return daemon.Status{FormatVersion: 1, Ready: true, Topologies: []daemon.Topology{
		{
			Owner: "o", Region: "r", Writer: true, LastSuccess: time.Unix(500, 0).UTC(), DriftRepairs: 4,
			Objects: []daemon.Object{
				{Address: "loadBalancers/a", State: daemon.Failed, Changes: 1},
				{Address: "loadBalancers/b", State: daemon.Held, Changes: 2, Holds: []string{"why"}},
				{Address: "loadBalancers/c", State: daemon.Paused, Changes: 4},
			},
			LoadBalancers: []status.LoadBalancer{{Name: "a", State: model.Running, Listeners: []status.Listener{
				{Protocol: model.HTTP, Port: 80, State: model.Running, RedirectTo: 443},
				{Protocol: model.HTTPS, Port: 443, State: model.Running, Backends: backends},
				{Protocol: model.TCP, Port: 22, State: model.Stopped, Backends: backends},
			}}},
			Certificates: []status.Certificate{
				{Name: "shop", Expires: time.Unix(900, 0).UTC()}, {Name: "shop", Expires: time.Unix(700, 0).UTC()},
				{Name: "shop", CA: true, Expires: time.Unix(800, 0).UTC()}, {Name: "borrowed"},
			},
		},
		{Owner: "other", Region: "r", LockHolder: "someone"},
	}}
}

type site struct {
	http.Handler
	status daemon.Status
	err    error
}

func newSite() *site {
	calls := monitor.NewCalls()
	calls.Observe("r", rpc.Attempt{Action: "SetRule", Duration: 250 * time.Millisecond})
	calls.Observe("r", rpc.Attempt{Action: "SetRule", Throttled: true, Err: &rpc.Error{Kind: rpc.Throttled}})
	s := &site{status: sample()}
	s.Handler = monitor.Handler(func(context.Context) (daemon.Status, error) { return s.status, s.err }, calls)
	return s
}

func (s *site) request(method, path string) (int, string) {
	w := httptest.NewRecorder()
	s.ServeHTTP(w, httptest.NewRequest(method, path, nil))
	return w.Code, w.Body.String()
}

func (s *site) metrics() string {
	_, body := s.request(http.MethodGet, "/metrics")
	return body
}

func TestMetrics(t *testing.T) {
	s := newSite()
	var got []string
	for line := range strings.Lines(s.metrics()) {
		if strings.HasPrefix(line, "slbsync_") && !strings.Contains(line, "_bucket") {
			got = append(got, strings.TrimSpace(line))
		}
	}
	want := strings.Split(`slbsync_api_call_duration_seconds_sum{action="SetRule",region="r"} 0.25
slbsync_api_call_duration_seconds_count{action="SetRule",region="r"} 2
slbsync_api_calls_total{action="SetRule",region="r",result="ok"} 1
slbsync_api_calls_total{action="SetRule",region="r",result="throttled"} 1
slbsync_api_throttled_total{action="SetRule",region="r"} 1
slbsync_backends{health="healthy",listener="https:443",load_balancer="a",owner="o",region="r"} 2
slbsync_backends{health="unhealthy",listener="https:443",load_balancer="a",owner="o",region="r"} 1
slbsync_backends{health="unknown",listener="https:443",load_balancer="a",owner="o",region="r"} 0
slbsync_certificate_expiry_timestamp_seconds{address="caCertificates/shop",owner="o",region="r"} 800
slbsync_certificate_expiry_timestamp_seconds{address="certificates/shop",owner="o",region="r"} 700
slbsync_drained_servers{load_balancer="a",owner="o",region="r"} 0
slbsync_drift_repairs_total{owner="o",region="r"} 4
slbsync_drift_repairs_total{owner="other",region="r"} 0
slbsync_dry_run 0
slbsync_files_valid 1
slbsync_files_watched 1
slbsync_held_changes{owner="o",region="r"} 6
slbsync_last_success_timestamp_seconds{owner="o",region="r"} 500
slbsync_object_state{address="loadBalancers/a",owner="o",region="r",state="failed"} 1
slbsync_object_state{address="loadBalancers/b",owner="o",region="r",state="held"} 1
slbsync_object_state{address="loadBalancers/c",owner="o",region="r",state="paused"} 1
slbsync_pending_changes{owner="o",region="r"} 1
slbsync_writer{owner="o",region="r"} 1
slbsync_writer{owner="other",region="r"} 0`, "\n")
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	s.status.Topologies = s.status.Topologies[1:]
	if after := s.metrics(); strings.Contains(after, `owner="o"`) {
		t.Errorf("a removed topology still has series:\n%s", after)
	}
}

func TestRoutes(t *testing.T) {
	s := newSite()
	want := func(method, path string, code int) string {
		t.Helper()
		got, body := s.request(method, path)
		if got != code {
			t.Errorf("%s %s gives %d, want %d", method, path, got, code)
		}
		return body
	}
	var shown daemon.Status
	if err := json.Unmarshal([]byte(want(http.MethodGet, "/status", http.StatusOK)), &shown); err != nil || !cmp.Equal(shown, sample()) {
		t.Errorf("%v %s", err, cmp.Diff(sample(), shown))
	}
	want(http.MethodGet, "/debug/pprof/", http.StatusNotFound)
	for _, path := range []string{"/healthz", "/readyz", "/status", "/metrics"} {
		want(http.MethodGet, path, http.StatusOK)
		want(http.MethodPost, path, http.StatusMethodNotAllowed)
	}
	s.status.Ready = false
	want(http.MethodGet, "/healthz", http.StatusOK)
	want(http.MethodGet, "/readyz", http.StatusServiceUnavailable)
	s.err = errors.New("stuck")
	want(http.MethodGet, "/healthz", http.StatusServiceUnavailable)
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile("../../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestAlertsNameOnlySeriesAndLabelsThatExist(t *testing.T) {
	var file struct {
		Groups []struct {
			Rules []struct {
				Alert, Expr string
				Annotations map[string]string
			}
		}
	}
	if err := yaml.Unmarshal(read(t, "examples/monitoring/alerts.yaml"), &file); err != nil || len(file.Groups) == 0 || len(file.Groups[0].Rules) == 0 {
		t.Fatalf("there are no rules: %v", err)
	}
	metrics := newSite().metrics()
	for _, rule := range file.Groups[0].Rules {
		series := ` instance=` // Prometheus adds this label.
		for _, use := range regexp.MustCompile(`(slbsync_\w+)(?:\{(.*?)\})?`).FindAllStringSubmatch(rule.Expr, -1) {
			found := regexp.MustCompile(`(?m)^` + use[1] + `\b.*` + regexp.QuoteMeta(use[2]) + `.*`).FindString(metrics)
			if series += found; found == "" {
				t.Errorf("%s: there is no series %s", rule.Alert, use[0])
			}
		}
		for _, label := range regexp.MustCompile(`\$labels\.(\w+)`).FindAllStringSubmatch(rule.Annotations["summary"], -1) {
			if !strings.Contains(series, label[1]+"=") {
				t.Errorf("%s: its series have no label %s", rule.Alert, label[1])
			}
		}
	}
}

func TestTheManualHasEveryMetric(t *testing.T) {
	manual := string(read(t, "docs/daemon.md"))
	for _, metric := range regexp.MustCompile(`# TYPE (slbsync_\w+)`).FindAllStringSubmatch(newSite().metrics(), -1) {
		if !strings.Contains(manual, "`"+metric[1]+"`") {
			t.Errorf("docs/daemon.md lacks %s", metric[1])
		}
	}
}
