package monitor

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// Calls counts API calls. It is safe for concurrent use.
type Calls struct {
	registry         *prometheus.Registry
	total, throttled *prometheus.CounterVec
	duration         *prometheus.HistogramVec
}

// NewCalls also brings the usual metrics of a Go process.
func NewCalls() *Calls {
	c := &Calls{
		registry: prometheus.NewRegistry(),
		total: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "slbsync_api_calls_total", Help: "Attempts of API calls, by result: ok, or the kind of failure.",
		}, []string{"region", "action", "result"}),
		throttled: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "slbsync_api_throttled_total", Help: "Attempts that the service refused as over its quota.",
		}, []string{"region", "action"}),
		duration: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "slbsync_api_call_duration_seconds", Help: "Time from sending an attempt to its reply.",
			Buckets: []float64{0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30},
		}, []string{"region", "action"}),
	}
	c.registry.MustRegister(c.total, c.throttled, c.duration, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return c
}

// Observe counts one attempt. Its labels come from short lists, never from a reply.
func (c *Calls) Observe(region string, a rpc.Attempt) {
	result := "ok"
	if failure, ok := errors.AsType[*rpc.Error](a.Err); ok {
		result = failure.Kind.String()
	} else if a.Err != nil {
		result = rpc.Stopped.String()
	}
	c.total.WithLabelValues(region, a.Action, result).Inc()
	c.duration.WithLabelValues(region, a.Action).Observe(a.Duration.Seconds())
	// The series starts at zero, or the first throttled call would not show in a rate.
	if throttled := c.throttled.WithLabelValues(region, a.Action); a.Throttled {
		throttled.Inc()
	}
}
