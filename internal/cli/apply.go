package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/output/planfile"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
)

// applyFlags are those of the commands that execute a plan.
type applyFlags struct {
	passFlags
	etcd   etcdFlags
	output *choice
	dryRun bool
	// reviewed, if set, is the plan that a fresh one must equal.
	reviewed *planfile.File
}

func (a *app) applyCommand() *cobra.Command {
	var f applyFlags
	cmd := &cobra.Command{Use: "apply -f PATH", Short: "Bring the cloud in line with the files", Args: cobra.NoArgs}
	f.register(cmd.Flags())
	f.registerRetry(cmd.Flags())
	f.etcd.register(cmd.Flags())
	f.output = outputFlag(cmd.Flags())
	cmd.Flags().BoolVar(&f.dryRun, "dry-run", false, "show the plan, and write nothing")
	saved := cmd.Flags().String("plan", "", "go ahead only if a fresh plan equals the one in this `file`, whose flags apply")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if cmd.Flags().Changed("plan") {
			// An unset shell variable must not turn a reviewed apply into an unreviewed one.
			if *saved == "" {
				return errors.New("--plan needs the name of a saved plan")
			}
			if f.reviewed, err = planfile.Read(*saved); err != nil {
				return err
			}
			f.inherit(f.reviewed, cmd.Flags())
		}
		return a.apply(cmd.Context(), &f)
	}
	return cmd
}

// inherit takes a saved plan's flags, except those that are given again.
func (f *applyFlags) inherit(plan *planfile.File, given *pflag.FlagSet) {
	saved := plan.Flags
	for name, take := range map[string]func(){
		"adopt":            func() { f.Adopt = saved.Adopt },
		"prune":            func() { f.Prune = saved.Prune },
		"allow-disruption": func() { f.AllowDisruption = saved.AllowDisruption },
		"allow-billing":    func() { f.AllowBilling = saved.AllowBilling },
		"no-probe":         func() { f.NoProbe = saved.NoProbe || plan.FromFirstRelease() },
		"retry":            func() { f.Retry = saved.Retry },
		"only":             func() { f.only = saved.Only },
		"owner":            func() { f.files.owner = saved.Owner },
		"region":           func() { f.files.region = saved.Region },
		"drain":            func() { f.Drain = clock.Seconds(saved.DrainSeconds) },
		"health-timeout":   func() { f.HealthTimeout = clock.Seconds(saved.HealthTimeoutSeconds) },
	} {
		if !given.Changed(name) {
			take()
		}
	}
}

func (a *app) destroyCommand() *cobra.Command {
	f := applyFlags{passFlags: passFlags{destroy: true}}
	cmd := &cobra.Command{Use: "destroy -f PATH --yes", Short: "Delete what the files declare, serving or not", Args: cobra.NoArgs}
	f.files.register(cmd.Flags())
	f.only.register(cmd.Flags())
	f.etcd.register(cmd.Flags())
	f.output = outputFlag(cmd.Flags())
	yes := cmd.Flags().Bool("yes", false, "really delete; without it, show the plan")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if f.dryRun = !*yes; f.dryRun {
			a.log.Info("showing the plan only; --yes carries it out")
		}
		return a.apply(cmd.Context(), &f)
	}
	return cmd
}

func (a *app) apply(ctx context.Context, f *applyFlags) error {
	topologies, err := a.load(&f.files)
	if err != nil {
		return err
	}
	// A plan that was read before the lock was held could be another writer's work half done.
	held, err := a.lockAll(ctx, f, topologies)
	defer held.release()
	if err != nil {
		return err
	}
	passes, report, err := a.planAll(ctx, &f.passFlags, topologies)
	if err != nil {
		return err
	}
	if f.reviewed != nil && len(report.Errors) == 0 {
		if err := f.reviewed.Check(report.Plans); err != nil {
			return err
		}
	}
	if f.dryRun || (f.reviewed != nil && len(report.Errors) > 0) {
		return a.showOnly(report, f.output, false)
	}
	if f.output.value == formatText {
		if err := render.Text(a.stdout, report); err != nil {
			return err
		}
	}
	report.SetOutcomes(a.executeAll(ctx, passes, held, f.reviewed != nil))
	if f.output.value == formatJSON {
		err = render.ReportJSON(a.stdout, report)
	} else {
		err = render.Outcomes(a.stdout, report)
	}
	if err != nil {
		a.log.Error("the run has ended, but its result could not be written: " + err.Error())
		return exitCode(exitError) // With stdout gone there is nowhere to print a second result.
	}
	return a.conclude(report, false)
}

func (a *app) executeAll(ctx context.Context, passes []*engine.Pass, held leases, reviewed bool) []*engine.Outcome {
	tracker := a.track(passes)
	defer tracker.Stop()
	stop := context.AfterFunc(ctx, func() {
		a.log.Warn("interrupted; finishing the calls in flight, and any switch or replacement that is under way")
	})
	defer stop()
	outcomes := a.regions.Apply(passes, func(pass *engine.Pass) (context.Context, engine.ApplyOptions) {
		return held.guard(ctx, pass.Want), engine.ApplyOptions{Progress: tracker.Follow(pass.Plan), Reviewed: reviewed}
	})
	for i, pass := range passes {
		if err := held.lost(pass.Want); err != nil && outcomes[i].Failed() {
			a.log.Error(fmt.Sprintf("writing for %s in %s was stopped: %v", pass.Want.Owner, pass.Want.Region, err))
		}
	}
	return outcomes
}

// logExceptions puts holds and errors on stderr as well, where a pipeline that keeps stdout still shows them.
func (a *app) logExceptions(o *engine.Outcome) {
	for _, held := range o.Held {
		a.log.Warn(text.Clean(fmt.Sprintf("%s of %s in %s is held: %s", held.Address, o.Owner, o.Region, held.Hold)))
	}
	for _, problem := range o.Errors {
		a.log.Error(text.Clean(fmt.Sprintf("%s of %s in %s: %s", problem.Address, o.Owner, o.Region, problem.Error)))
	}
}
