package cli

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/routes"
	"github.com/slbsync/slbsync/internal/traffic"
)

const formatMermaid = "mermaid"

// routeResult is the JSON of route.
type routeResult struct {
	FormatVersion int            `json:"formatVersion"`
	Routes        []routes.Route `json:"routes"`
	Errors        []string       `json:"errors"`
}

func (a *app) routeCommand() *cobra.Command {
	var files fileFlags
	cmd := &cobra.Command{
		Use:   "route [URL]",
		Short: "Show where a request goes, or the whole routing table",
		Long: `Show where a request goes: load balancer, listener, certificate, rule, group and
servers. tcp://:5432 names a layer 4 port. Without a URL, show the whole table.

` + sourcesHelp,
	}
	files.register(cmd.Flags())
	from := cmd.Flags().String("from", "", "the client's `IP` address; without it, ACLs are not checked")
	output := outputFlag(cmd.Flags(), formatMermaid)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 1 {
			return fmt.Errorf("unexpected argument %q; route takes one URL, and each file takes its own -f", args[1])
		}
		client, err := netip.ParseAddr(*from)
		if cmd.Flags().Changed("from") && (err != nil || client.Zone() != "") {
			return fmt.Errorf("--from must be one IP address, such as 198.51.100.9, not %q", *from)
		}
		survey := clb.Survey{Owner: files.owner, Access: client.IsValid()}
		if len(args) > 0 {
			request, err := traffic.ParseURL(args[0])
			if err != nil {
				return err
			}
			request.Client = client
			survey.Request, survey.Address = &request, traffic.AddressIn(args[0])
		}
		balancers, err := a.balancers(&files, func(reader clb.Reader) (*model.Topology, error) {
			return reader.Routes(cmd.Context(), files.region, survey)
		})
		if err != nil {
			return err
		}
		if survey.Request == nil {
			return a.printRoutes(routes.Table(balancers, client), output, routes.WriteTable)
		}
		return a.printRoutes(routes.Follow(a.pick(balancers, survey.Address), *survey.Request), output, routes.WriteWays)
	}
	return cmd
}

const sourcesHelp = `With -f, or with slbsync.yaml, it reads the files, and needs no network and no
credentials. With --region and no -f it reads the cloud, whoever owns it, and adds health.`

// balancers returns the load balancers of the files or, without any, those that read finds in the cloud.
func (a *app) balancers(files *fileFlags, read func(clb.Reader) (*model.Topology, error)) ([]routes.Balancer, error) {
	if len(files.paths) > 0 {
		topologies, err := a.load(files)
		return routes.Declared(topologies, time.Now()), err
	}
	if files.region == "" {
		return nil, errors.New("nothing to read; name the files with -f, or a region of the cloud with --region")
	}
	e, err := a.regions.Engine(files.region)
	if err != nil {
		return nil, err
	}
	found, err := read(e.Reader)
	if err != nil {
		return nil, err
	}
	return routes.Live(found, time.Now()), nil
}

// pick keeps all load balancers for an address that none has, since it may be an elastic IP of any.
func (a *app) pick(balancers []routes.Balancer, address netip.Addr) []routes.Balancer {
	if picked := routes.Pick(balancers, address); picked != nil {
		return picked
	}
	if address.IsValid() {
		a.log.Warn(fmt.Sprintf("no load balancer is known to have the address %s, so the request is tried on each", address.WithZone("")))
	}
	return balancers
}

func (a *app) printRoutes(found []routes.Route, output *choice, asText func(io.Writer, []routes.Route) error) error {
	switch output.value {
	case formatJSON:
		return render.JSON(a.stdout, routeResult{render.FormatVersion, found, []string{}})
	case formatMermaid:
		return routes.WriteMermaid(a.stdout, found)
	}
	return asText(a.stdout, found)
}
