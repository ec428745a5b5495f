package cli

import "github.com/spf13/cobra"

func (a *app) daemonCommand() *cobra.Command { return &cobra.Command{Use: "daemon", Hidden: true} }
