package cli

import (
	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/output/resolved"
)

func (a *app) renderCommand() *cobra.Command {
	var files fileFlags
	cmd := &cobra.Command{
		Use:   "render -f PATH",
		Short: "Print the topologies with profiles, variables and defaults filled in",
		Args:  cobra.NoArgs,
	}
	files.register(cmd.Flags())
	output := choiceFlag(cmd.Flags(), "output", "o", "format of the result on stdout", "yaml", formatJSON)
	cmd.RunE = func(*cobra.Command, []string) error {
		topologies, err := a.load(&files)
		if err != nil {
			return err
		}
		if output.value == formatJSON {
			return resolved.WriteJSON(a.stdout, topologies)
		}
		return resolved.WriteYAML(a.stdout, topologies)
	}
	return cmd
}
