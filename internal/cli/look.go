package cli

import "github.com/spf13/cobra"

// lookCommands are those that only read.
func (a *app) lookCommands() []*cobra.Command {
	return []*cobra.Command{a.statusCommand(), a.exportCommand(), a.regionsCommand()}
}
