// Package monitor shows a daemon to probes, people and Prometheus. It only reads.
package monitor

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
)

// answerTime is how long the daemon's loop may take to answer before it counts as stuck.
const answerTime = 5 * time.Second

// Source is (*daemon.Daemon).Status.
type Source func(context.Context) (daemon.Status, error)

// Handler serves /healthz, /readyz, /status and /metrics.
func Handler(source Source, calls *Calls) http.Handler {
	mux := http.NewServeMux()
	route := func(path string, serve func(http.ResponseWriter, *http.Request, daemon.Status)) {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "text/plain; charset=utf-8")
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Cache-Control", "no-store")
			ctx, cancel := context.WithTimeout(r.Context(), answerTime)
			defer cancel()
			if status, err := source(ctx); err != nil {
				http.Error(w, "the daemon's loop does not answer", http.StatusServiceUnavailable)
			} else {
				serve(w, r, status)
			}
		})
	}
	route("/healthz", func(w http.ResponseWriter, _ *http.Request, _ daemon.Status) { fmt.Fprintln(w, "ok") })
	route("/readyz", serveReadiness)
	route("/status", serveStatus)
	route("/metrics", func(w http.ResponseWriter, r *http.Request, status daemon.Status) {
		// Made anew for each request, the state's series end with the objects that they are about.
		state := prometheus.NewRegistry()
		state.MustRegister(stateCollector(status))
		promhttp.HandlerFor(prometheus.Gatherers{calls.registry, state}, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	})
	return mux
}

func serveReadiness(w http.ResponseWriter, _ *http.Request, status daemon.Status) {
	if status.Ready {
		fmt.Fprintln(w, "ok")
		return
	}
	http.Error(w, "not ready: "+text.Clean(status.Summary), http.StatusServiceUnavailable)
}

func serveStatus(w http.ResponseWriter, _ *http.Request, status daemon.Status) {
	w.Header().Set("Content-Type", "application/json")
	_ = render.SmallJSON(w, status) // It fails only when the client has gone.
}
