package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/output/export"
	"github.com/slbsync/slbsync/internal/text"
)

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
