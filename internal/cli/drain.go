package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/execute"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

// maxReason keeps a drain's mark within a few tags.
const maxReason = 200

// drainFlags are those of drain and undrain.
type drainFlags struct {
	passFlags
	engine.Maintenance
	output *choice
	// carryOut is the engine's method, and done is said of the servers in the end.
	carryOut func(*engine.Engine, context.Context, engine.Maintenance) (engine.Maintained, error)
	done     string
}

func (a *app) drainCommand() *cobra.Command {
	f := &drainFlags{carryOut: (*engine.Engine).Drain, done: "Drained, and safe to reboot"}
	cmd := a.maintenanceCommand(f, "drain SERVER...", "Take servers out of every group, and wait until they are safe to reboot")
	waitFlag(cmd.Flags(), &f.For, "for", 0, "bring the servers back after this long; 0 waits for undrain")
	cmd.Flags().StringVar(&f.Reason, "reason", "", "the `text` that plans and status show beside the servers")
	waitFlag(cmd.Flags(), &f.Drain, "drain", model.DefaultDrain, "how long a backend keeps its connections before it is removed")
	return cmd
}

func (a *app) undrainCommand() *cobra.Command {
	f := &drainFlags{carryOut: (*engine.Engine).Undrain, done: "Not drained any more"}
	return a.maintenanceCommand(f, "undrain SERVER...", "Bring drained servers back, once they are healthy")
}

func (a *app) maintenanceCommand(f *drainFlags, use, short string) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short}
	f.files.register(cmd.Flags())
	f.output = outputFlag(cmd.Flags())
	waitFlag(cmd.Flags(), &f.HealthTimeout, "health-timeout", model.DefaultHealthTimeout, "how long to wait for backends to turn healthy; 0 does not look at health")
	cmd.RunE = func(cmd *cobra.Command, servers []string) error {
		switch {
		case len(servers) == 0 || slices.Contains(servers, ""):
			return usageError(cmd, errors.New("name the servers by their IDs"))
		case len(f.Reason) > maxReason:
			return fmt.Errorf("--reason may have %d bytes, and this one has %d", maxReason, len(f.Reason))
		}
		f.Servers, f.Maintenance.Options = list.Set(servers), f.options()
		topologies, err := a.ownersOf(&f.files)
		if err != nil {
			return err
		}
		return a.maintain(cmd.Context(), f, topologies)
	}
	return cmd
}

// ownersOf returns the topologies of the files, or else an empty one for --owner and --region.
func (a *app) ownersOf(files *fileFlags) ([]*model.Topology, error) {
	switch {
	case len(files.paths) > 0:
		return a.load(files)
	case files.owner == "" || files.region == "":
		return nil, errors.New("say whose load balancers are meant: with -f, or with --owner and --region")
	}
	return []*model.Topology{{Owner: files.owner, Region: files.region}}, nil
}

// maintenanceResult is the JSON result of drain and undrain.
type maintenanceResult struct {
	FormatVersion int               `json:"formatVersion"`
	Servers       []string          `json:"servers"`
	Done          bool              `json:"done"`
	Outcomes      []*engine.Outcome `json:"outcomes"`
}

func (a *app) maintain(ctx context.Context, f *drainFlags, topologies []*model.Topology) error {
	results, errs := make([]engine.Maintained, len(topologies)), make([]error, len(topologies))
	var said sync.Map
	err := a.regions.SideBySide(topologies, func(i int, e *engine.Engine) {
		m := f.Maintenance
		m.Topology, m.Follow = topologies[i], func(plan *planner.Plan) func(execute.Event) {
			a.logNotes(plan)
			return a.logStep(&said)
		}
		results[i], errs[i] = f.carryOut(e, ctx, m)
	})
	if err = errors.Join(append(distinct(topologies, errs), err)...); err != nil {
		return err
	}
	result := maintenanceResult{FormatVersion: 1, Servers: f.Servers}
	unknown, code := slices.Clone(f.Servers), exitDone
	for _, r := range results {
		result.Outcomes = append(result.Outcomes, r.Outcome)
		unknown = slices.DeleteFunc(unknown, func(id string) bool { return slices.Contains(r.Found, id) })
		a.logExceptions(r.Outcome)
		if r.Failed() {
			code = exitError
		} else if len(r.Held) > 0 && code == exitDone {
			code = exitHeld
		}
	}
	if len(unknown) > 0 {
		a.log.Error(text.Clean("no load balancer of the owner has " + strings.Join(unknown, ", ") + "; is the ID right?"))
		code = exitError
	}
	if result.Done = code == exitDone; f.output.value == formatJSON {
		err = render.JSON(a.stdout, result)
	} else if result.Done {
		_, err = fmt.Fprintf(a.stdout, "%s: %s.\n", f.done, text.Clean(strings.Join(f.Servers, ", ")))
	}
	if err != nil || result.Done {
		return err
	}
	return exitCode(code)
}

// logStep logs each step once, when it begins to wait or else when it ends, and any that goes wrong.
func (a *app) logStep(said *sync.Map) func(execute.Event) {
	return func(e execute.Event) {
		line := text.Clean(fmt.Sprintf("%s: %s", e.Address.Declared(), e.Summary))
		switch _, known := said.LoadOrStore(line, true); {
		case e.Status == execute.Failed:
			a.log.Error(line + ": " + text.Clean(e.Error))
		case e.Status == execute.Bypassed:
			a.log.Warn(line + ": " + text.Clean(e.Error))
		case !known && !e.Unplanned && (e.Status == "" || e.Status == execute.Done):
			a.log.Info(line)
		}
	}
}

// logNotes passes on the notes of a plan that is not printed, such as that no probe can be had.
func (a *app) logNotes(plan *planner.Plan) {
	for _, object := range plan.Objects {
		for _, note := range object.Notes {
			a.log.Info(text.Clean(string(object.Address) + ": " + note))
		}
	}
}
