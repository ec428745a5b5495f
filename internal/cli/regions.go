package cli

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
)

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
