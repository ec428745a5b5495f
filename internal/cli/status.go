package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
)

// healthPoll is the pause between two readings under --wait.
const healthPoll = 3 * time.Second

type statusFlags struct {
	files          fileFlags
	only           onlyFlag
	output         *choice
	requireHealthy bool
	wait           time.Duration
}

func (a *app) statusCommand() *cobra.Command {
	var f statusFlags
	cmd := &cobra.Command{Use: "status -f PATH", Short: "Show IPs, listener states, backend health and certificate expiry", Args: cobra.NoArgs}
	f.files.register(cmd.Flags())
	f.only.register(cmd.Flags())
	f.output = outputFlag(cmd.Flags())
	cmd.Flags().BoolVar(&f.requireHealthy, "require-healthy", false, "exit with 1 unless every running route has a healthy backend")
	waitFlag(cmd.Flags(), &f.wait, "wait", 0, "with --require-healthy, how long to wait for that")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if f.wait > 0 && !f.requireHealthy {
			return errors.New("--wait goes with --require-healthy")
		}
		topologies, err := a.load(&f.files)
		if err != nil {
			return err
		}
		scope, err := f.only.scope(topologies, false)
		if err != nil {
			return err
		}
		read, err := a.awaitHealth(cmd.Context(), topologies, scope, f.wait)
		if err != nil {
			return err
		}
		return a.printStatus(read, &f)
	}
	return cmd
}

// statusReading is one look at all topologies.
type statusReading struct {
	reports   []status.Report
	unhealthy []status.UnhealthyRoute
	errs      []error
}

func (a *app) readStatus(ctx context.Context, topologies []*model.Topology, scope model.Scope) (statusReading, error) {
	reports, errs := make([]status.Report, len(topologies)), make([]error, len(topologies))
	err := a.regions.SideBySide(topologies, func(i int, e *engine.Engine) {
		reports[i], errs[i] = status.Collect(ctx, e.Reader, topologies[i], scope)
	})
	read := statusReading{unhealthy: []status.UnhealthyRoute{}}
	for i, report := range reports {
		if errs[i] == nil || len(report.LoadBalancers) > 0 {
			read.reports = append(read.reports, report)
			read.unhealthy = append(read.unhealthy, report.Unhealthy...)
		}
	}
	read.errs = distinct(topologies, errs)
	return read, cmp.Or(err, ctx.Err())
}

// awaitHealth reads until every route is healthy, the wait is over, or a read fails despite its retries.
func (a *app) awaitHealth(ctx context.Context, topologies []*model.Topology, scope model.Scope, wait time.Duration) (statusReading, error) {
	clock, err := a.cloud.clock()
	if err != nil {
		return statusReading{}, err
	}
	deadline, announced := clock.Now().Add(wait), ""
	for {
		read, err := a.readStatus(ctx, topologies, scope)
		left := deadline.Sub(clock.Now())
		if err != nil || len(read.errs) > 0 || len(read.unhealthy) == 0 || left <= 0 {
			return read, err
		}
		if names := routeNames(read.unhealthy); names != announced {
			announced = names
			a.log.Info(fmt.Sprintf("waiting up to %s for a healthy backend on %s", render.Duration(left.Round(time.Second)), names))
		}
		if err := clock.Sleep(ctx, min(healthPoll, left)); err != nil {
			return read, err
		}
	}
}

func routeNames(routes []status.UnhealthyRoute) string {
	return text.Clean(text.Some(list.Map(routes, status.UnhealthyRoute.Name)))
}

// statusResult is the JSON of status.
type statusResult struct {
	status.Document
	Errors []string `json:"errors"`
}

// healthResult adds what --require-healthy asks for.
type healthResult struct {
	statusResult
	UnhealthyRoutes []status.UnhealthyRoute `json:"unhealthyRoutes,omitzero"`
}

func (a *app) printStatus(read statusReading, f *statusFlags) (err error) {
	result := healthResult{statusResult: statusResult{status.NewDocument(read.reports...), []string{}}}
	if f.requireHealthy {
		result.UnhealthyRoutes = read.unhealthy
	}
	for _, err := range read.errs {
		a.complain(err)
		result.Errors = append(result.Errors, err.Error())
	}
	unhealthy := len(result.UnhealthyRoutes) > 0
	if f.output.value == formatJSON {
		err = render.JSON(a.stdout, result)
	} else if len(read.reports) > 0 {
		err = status.WriteText(a.stdout, read.reports...)
		// Beside a read that failed, nothing is said to be healthy.
		if err == nil && (unhealthy || f.requireHealthy && len(read.errs) == 0) {
			err = status.WriteUnhealthy(a.stdout, read.unhealthy)
		}
	}
	if unhealthy {
		a.log.Error("no healthy backend on " + routeNames(read.unhealthy))
	}
	if err == nil && (unhealthy || len(read.errs) > 0) {
		return exitCode(exitError)
	}
	return err
}
