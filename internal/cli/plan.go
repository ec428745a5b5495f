package cli

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/planfile"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

// passFlags are what plan, apply and daemon have in common.
type passFlags struct {
	files fileFlags
	only  onlyFlag
	planner.Options
	destroy bool
}

func (f *passFlags) register(flags *pflag.FlagSet) {
	f.files.register(flags)
	f.only.register(flags)
	flags.BoolVar(&f.Adopt, "adopt", false, "take over existing load balancers and ACLs that have no owner")
	flags.BoolVar(&f.Prune, "prune", false, "delete owned objects that no file declares any more")
	flags.BoolVar(&f.AllowDisruption, "allow-disruption", false, "allow changes that end or interrupt traffic")
	flags.BoolVar(&f.AllowBilling, "allow-billing", false, "allow changes of spec, charge type and pay type")
	flags.BoolVar(&f.NoProbe, "no-probe", false, "verify a switch on live requests, and switch back on failure, instead of probing first")
	waitFlag(flags, &f.Drain, "drain", model.DefaultDrain, "how long a backend keeps its connections before it is removed")
	waitFlag(flags, &f.HealthTimeout, "health-timeout", model.DefaultHealthTimeout, "how long to wait for backends to turn healthy; 0 does not look at health")
}

// registerRetry is for the commands that run once. A daemon retries on SIGHUP.
func (f *passFlags) registerRetry(flags *pflag.FlagSet) {
	flags.BoolVar(&f.Retry, "retry", false, "try again a switch or a canary that has failed")
}

// request returns what the flags ask of a pass over some topologies.
func (f *passFlags) request(topologies []*model.Topology) (engine.Request, error) {
	scope, err := f.only.scope(topologies, f.Prune)
	return engine.Request{Options: f.options(), Only: scope, WholeRenewals: true, Destroy: f.destroy}, err
}

// options turns the flags into the planner's terms, in which a timeout of zero is the default.
func (f *passFlags) options() planner.Options {
	opts := f.Options
	if opts.HealthTimeout == 0 {
		opts.HealthTimeout = -1
	}
	return opts
}

func (f *passFlags) saved() planfile.Flags {
	return planfile.Flags{
		Adopt: f.Adopt, Prune: f.Prune, AllowDisruption: f.AllowDisruption, AllowBilling: f.AllowBilling, Only: f.only,
		NoProbe: f.NoProbe, Retry: f.Retry, Owner: f.files.owner, Region: f.files.region,
		DrainSeconds: f.Drain.Seconds(), HealthTimeoutSeconds: f.HealthTimeout.Seconds(),
	}
}

// planAll plans the topologies side by side. One that cannot be read does not stop the others.
func (a *app) planAll(ctx context.Context, f *passFlags, topologies []*model.Topology) ([]*engine.Pass, *render.Report, error) {
	req, err := f.request(topologies)
	if err != nil {
		return nil, nil, err
	}
	passes, errs, err := a.regions.Plan(ctx, topologies, req)
	if err != nil {
		return nil, nil, err
	}
	passes = slices.DeleteFunc(passes, func(p *engine.Pass) bool { return p == nil })
	errs = distinct(topologies, errs)
	for _, err := range errs {
		a.complain(err)
	}
	return passes, render.NewReport(passes, errs...), nil
}

func (a *app) printPlan(report *render.Report, output *choice) error {
	switch output.value {
	case formatJSON:
		return render.ReportJSON(a.stdout, report)
	case formatMarkdown:
		return render.Markdown(a.stdout, report)
	}
	return render.Text(a.stdout, report)
}

// conclude logs the objects that were held or had an error, and returns the exit code.
func (a *app) conclude(report *render.Report, detailed bool) error {
	for _, o := range report.Standing() {
		a.logExceptions(o)
	}
	switch {
	case report.Status == render.Failed:
		return exitCode(exitError)
	case report.Status == render.Held:
		return exitCode(exitHeld)
	case report.Status == render.Pending && detailed:
		return exitCode(exitPending)
	}
	return nil
}

// showOnly prints plans that are not going to be executed.
func (a *app) showOnly(report *render.Report, output *choice, detailed bool) error {
	if err := a.printPlan(report, output); err != nil {
		return err
	}
	return a.conclude(report, detailed)
}

func (a *app) planCommand() *cobra.Command {
	var f passFlags
	cmd := &cobra.Command{Use: "plan -f PATH", Short: "Show what apply would do; writes nothing", Args: cobra.NoArgs}
	f.register(cmd.Flags())
	f.registerRetry(cmd.Flags())
	output := outputFlag(cmd.Flags(), formatMarkdown)
	out := cmd.Flags().String("out", "", "save the plan to this `file`, for apply --plan")
	detailed := cmd.Flags().Bool("detailed-exitcode", false, "exit with 2 when there are changes")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		topologies, err := a.load(&f.files)
		if err != nil {
			return err
		}
		_, report, err := a.planAll(cmd.Context(), &f, topologies)
		if err != nil {
			return err
		}
		if *out != "" && report.Status == render.Failed {
			a.log.Warn("the plan has errors, so it is not saved")
		} else if *out != "" {
			if err := planfile.New(currentVersion(), f.saved(), report.Plans).Write(*out); err != nil {
				return err
			}
			a.log.Info(text.Clean(fmt.Sprintf("saved the plan; apply --plan %s carries it out, given the same files", *out)))
		}
		return a.showOnly(report, output, *detailed)
	}
	return cmd
}
