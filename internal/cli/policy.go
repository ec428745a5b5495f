package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/output/policy"
)

func (a *app) policyCommand() *cobra.Command {
	var (
		files    fileFlags
		readOnly bool
	)
	cmd := &cobra.Command{
		Use:   "policy -f PATH",
		Short: "Print the least RAM policy for the files; needs no network and no credentials",
		Long: `Print the least RAM policy under which slbsync can create, change, repair, pause
and destroy what the files declare. It needs no network and no credentials.

A kind of object that the files do not use adds no write. So update the policy
before you add the first object of a kind, and after you remove the last.`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			topologies, err := a.load(&files)
			if err != nil {
				return err
			}
			write := policy.ReadWrite
			if readOnly {
				write = policy.ReadOnly
			}
			document := write(topologies).JSON()
			if len(document) > policy.MaxLength {
				a.log.Warn(fmt.Sprintf("the policy has %d characters, and RAM takes %d; make one for the files of each few regions", len(document), policy.MaxLength))
			}
			_, err = a.stdout.Write(document)
			return err
		},
	}
	files.register(cmd.Flags())
	cmd.Flags().BoolVar(&readOnly, "read-only", false, "allow only what plan and status need")
	return cmd
}
