package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/output/export"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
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

func (a *app) exportCommand() *cobra.Command {
	var opts export.Options
	cmd := &cobra.Command{Use: "export --region R --owner O [NAME-or-ID...]", Short: "Print live load balancers as a topology, ready for apply --adopt"}
	region := cmd.Flags().String("region", "", "the `region` to read, such as cn-hangzhou")
	cmd.Flags().StringVar(&opts.Owner, "owner", "", "the `name` of the owner that will adopt them")
	cmd.Flags().BoolVar(&opts.NoServers, "no-servers", false, "leave the members of groups to someone else, such as an autoscaler")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		if *region == "" || opts.Owner == "" {
			return errors.New("export needs --region, and --owner with a name of your choice, such as your team's")
		}
		e, err := a.regions.Engine(*region)
		if err != nil {
			return err
		}
		account, err := e.Reader.Account(cmd.Context(), *region, names)
		if err != nil {
			return err
		}
		if len(account.LoadBalancers) == 0 {
			a.log.Warn("the account has no load balancers in " + *region)
		}
		warnings, err := export.Write(a.stdout, account, opts)
		for _, warning := range warnings {
			a.log.Warn(text.Clean(warning))
		}
		return err
	}
	return cmd
}

// regionsResult is the JSON of regions, which has zones if it was given a region.
type regionsResult struct {
	FormatVersion int          `json:"formatVersion"`
	Regions       []clb.Region `json:"regions,omitempty"`
	Zones         []clb.Zone   `json:"zones,omitempty"`
	Errors        []string     `json:"errors"`
}

func (a *app) regionsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "regions [--region R]", Short: "List the regions, or the zones of one", Args: cobra.NoArgs}
	region := cmd.Flags().String("region", "", "list the master zones of this `region`, each with its slave zones")
	output := outputFlag(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		// The central endpoint, which is Hangzhou's, knows every region.
		e, err := a.regions.Engine(cmp.Or(*region, "cn-hangzhou"))
		if err != nil {
			return err
		}
		result := regionsResult{FormatVersion: render.FormatVersion, Errors: []string{}}
		if *region == "" {
			result.Regions, err = e.Reader.Regions(cmd.Context())
		} else {
			result.Zones, err = e.Reader.Zones(cmd.Context())
		}
		if err != nil {
			return err
		}
		if output.value == formatJSON {
			return render.JSON(a.stdout, result)
		}
		return a.printRegions(result)
	}
	return cmd
}

func (a *app) printRegions(result regionsResult) error {
	table := tabwriter.NewWriter(a.stdout, 0, 0, 2, ' ', 0)
	row := func(first, second, third string) {
		fmt.Fprintf(table, "%s\t%s\t%s\n", text.Clean(first), text.Clean(second), text.Clean(third))
	}
	if result.Regions != nil {
		row("REGION", "ENDPOINT", "NAME")
		defer a.log.Info("`slbsync regions --region R` lists the zones of one")
	} else {
		row("MASTER ZONE", "NAME", "SLAVE ZONES")
	}
	for _, r := range result.Regions {
		row(r.ID, r.Endpoint, r.Name)
	}
	for _, z := range result.Zones {
		row(z.ID, z.Name, strings.Join(z.SlaveZones, ", "))
	}
	return table.Flush()
}
