package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/status"
)

func (a *app) statusCommand() *cobra.Command {
	var f passFlags
	cmd := &cobra.Command{Use: "status -f PATH", Short: "Show IPs, listener states, backend health and certificate expiry", Args: cobra.NoArgs}
	f.files.register(cmd.Flags())
	f.only.register(cmd.Flags())
	output := outputFlag(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		topologies, err := a.load(&f.files)
		if err != nil {
			return err
		}
		scope, err := f.only.scope(topologies, false)
		if err != nil {
			return err
		}
		reports, errs := make([]status.Report, len(topologies)), make([]error, len(topologies))
		err = a.regions.SideBySide(topologies, func(i int, e *engine.Engine) {
			reports[i], errs[i] = status.Collect(cmd.Context(), e.Reader, topologies[i], scope)
		})
		if err = cmp.Or(err, cmd.Context().Err()); err != nil {
			return err
		}
		var read []status.Report
		for i, report := range reports {
			if errs[i] == nil || len(report.LoadBalancers) > 0 {
				read = append(read, report)
			}
		}
		return a.printStatus(read, distinct(topologies, errs), output)
	}
	return cmd
}

// statusResult is the JSON of status.
type statusResult struct {
	status.Document
	Errors []string `json:"errors"`
}

func (a *app) printStatus(reports []status.Report, errs []error, output *choice) (err error) {
	result := statusResult{status.NewDocument(reports...), []string{}}
	for _, err := range errs {
		a.complain(err)
		result.Errors = append(result.Errors, err.Error())
	}
	if output.value == formatJSON {
		err = render.JSON(a.stdout, result)
	} else if len(reports) > 0 {
		err = status.WriteText(a.stdout, reports...)
	}
	if err == nil && len(errs) > 0 {
		return exitCode(exitError)
	}
	return err
}
