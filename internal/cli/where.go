package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/routes"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

// whereResult is the JSON of where.
type whereResult struct {
	FormatVersion int                 `json:"formatVersion"`
	Memberships   []routes.Membership `json:"memberships"`
	Errors        []string            `json:"errors"`
}

func (a *app) whereCommand() *cobra.Command {
	var files fileFlags
	cmd := &cobra.Command{
		Use:   "where SERVER",
		Short: "Show the groups that hold a server, and the requests that it gets",
		Long: `Show each group that holds a server, idle ones too, and the requests that it gets.
SERVER is an ID, such as i-web1 or i-web1:8080.

` + sourcesHelp,
	}
	files.register(cmd.Flags())
	output := outputFlag(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 || strings.TrimSpace(args[0]) == "" {
			return errors.New("where needs the ID of one server, as in `slbsync where i-web1`")
		}
		server := traffic.ServerName(strings.TrimSpace(args[0]))
		balancers, err := a.balancers(&files, func(reader clb.Reader) (*model.Topology, error) {
			return reader.Holding(cmd.Context(), files.region, files.owner, server)
		})
		if err != nil {
			return err
		}
		if unlisted := routes.Unlisted(balancers); unlisted != nil {
			a.log.Warn(text.Clean("only the cloud knows all members of " + text.Some(unlisted) + "; --region without -f asks it"))
		}
		memberships := routes.Where(balancers, server)
		if output.value == formatJSON {
			return render.JSON(a.stdout, whereResult{render.FormatVersion, memberships, []string{}})
		}
		return routes.WriteMemberships(a.stdout, server, memberships)
	}
	return cmd
}
