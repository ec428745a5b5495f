package monitor

import (
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
)

var (
	filesValid   = prometheus.NewDesc("slbsync_files_valid", "0 while the files are invalid.", nil, nil)
	filesWatched = prometheus.NewDesc("slbsync_files_watched", "0 while the files cannot be watched, and are polled.", nil, nil)
	dryRun       = prometheus.NewDesc("slbsync_dry_run", "1 if the daemon only reports.", nil, nil)

	writer         = ofTopology("slbsync_writer", "1 if this daemon is the one that reconciles the topology, and 0 on a standby.")
	lastSuccess    = ofTopology("slbsync_last_success_timestamp_seconds", "Since when every object has been reconciled without a failure; 0 if never.")
	pendingChanges = ofTopology("slbsync_pending_changes", "Differences that are yet to be applied.")
	heldChanges    = ofTopology("slbsync_held_changes", "Differences that a guard or a pause holds back.")
	driftRepairs   = ofTopology("slbsync_drift_repairs_total", "Times that a top-level object had drifted and was repaired.")
	objectState    = ofTopology("slbsync_object_state", "1 for the state that a top-level object is in.", "address", "state")
	backends       = ofTopology("slbsync_backends", "Backends of a running listener that have a weight, by health.", "load_balancer", "listener", "health")
	drained        = ofTopology("slbsync_drained_servers", "Servers of a load balancer that are out for maintenance.", "load_balancer")
	expiry         = ofTopology("slbsync_certificate_expiry_timestamp_seconds", "When the first upload of a certificate that is still in the cloud expires.", "address")
)

func ofTopology(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, append([]string{"owner", "region"}, labels...), nil)
}

type stateCollector daemon.Status

// Describe says nothing, which tells the registry not to check.
func (stateCollector) Describe(chan<- *prometheus.Desc) {}

func (s stateCollector) Collect(out chan<- prometheus.Metric) {
	whole := emitter{out: out}
	whole.gauge(filesValid, bit(s.Files.Error == ""))
	whole.gauge(filesWatched, bit(s.Files.WatchError == ""))
	whole.gauge(dryRun, bit(s.DryRun))
	for _, t := range s.Topologies {
		e := emitter{out, []string{t.Owner, t.Region}}
		e.gauge(writer, bit(t.Writer))
		out <- prometheus.MustNewConstMetric(driftRepairs, prometheus.CounterValue, float64(t.DriftRepairs), e.labels...)
		if t.Writer {
			e.gauge(lastSuccess, unix(t.LastSuccess))
			e.objects(t.Objects)
			e.backends(t.LoadBalancers)
			e.certificates(t.Certificates)
		}
	}
}

// emitter puts the same labels first on every series.
type emitter struct {
	out    chan<- prometheus.Metric
	labels []string
}

func (e emitter) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	labels = append(append([]string{}, e.labels...), labels...)
	for i := range labels {
		labels[i] = strings.ToValidUTF8(labels[i], "?") // An orphan's name comes from a tag.
	}
	e.out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

func (e emitter) objects(objects []daemon.Object) {
	pending, held := 0, 0
	for _, o := range objects {
		e.gauge(objectState, 1, string(o.Address), string(o.State))
		if len(o.Holds) > 0 || o.State == daemon.Paused {
			held += o.Changes
		} else {
			pending += o.Changes
		}
	}
	e.gauge(pendingChanges, float64(pending))
	e.gauge(heldChanges, float64(held))
}

func (e emitter) backends(balancers []status.LoadBalancer) {
	for _, lb := range balancers {
		servers := list.Set(list.Map(lb.Drained, func(d status.Drained) string { return d.Server }))
		e.gauge(drained, float64(len(servers)), lb.Name)
		for _, l := range lb.Listeners {
			if lb.State != model.Running || l.State != model.Running || l.RedirectTo != 0 {
				continue
			}
			count := map[status.Health]int{status.Healthy: 0, status.Unhealthy: 0, status.Unknown: 0}
			for _, b := range l.Backends {
				if b.Weight > 0 {
					count[b.Health]++
				}
			}
			for health, n := range count {
				e.gauge(backends, float64(n), lb.Name, fmt.Sprintf("%s:%d", l.Protocol, l.Port), string(health))
			}
		}
	}
}

// certificates counts an old upload too, since one that is kept is still in use.
func (e emitter) certificates(certificates []status.Certificate) {
	first := map[model.Address]time.Time{}
	for _, c := range certificates {
		address := daemon.AddressOf(c)
		if known, ok := first[address]; !c.Expires.IsZero() && (!ok || c.Expires.Before(known)) {
			first[address] = c.Expires
		}
	}
	for address, expires := range first {
		e.gauge(expiry, unix(expires), string(address))
	}
}

func bit(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

func unix(t time.Time) float64 {
	if t.IsZero() {
		return 0
	}
	return float64(t.UnixMilli()) / 1000
}
