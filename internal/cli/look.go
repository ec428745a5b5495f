package cli

import "github.com/spf13/cobra"

// lookCommands are those that only read.
func (a *app) lookCommands() []*cobra.Command {
	return []*cobra.Command{a.statusCommand(), a.routeCommand(), a.whereCommand(), a.exportCommand(), a.regionsCommand()}
}
