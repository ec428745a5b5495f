package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/text"
)

// instanceCommands edit the simulator's ECS instances, in a state file or in a running simulator.
type instanceCommands struct {
	app       *app
	stateFile string
}

func (a *app) simInstanceCommand() *cobra.Command {
	c := &instanceCommands{app: a}
	cmd := &cobra.Command{
		Use:   "instance",
		Short: "Give the simulator ECS instances, for discover",
		Long: `Give the simulator ECS instances, for discover.

Name its state file with --sim or --state, or a running "slbsync sim" with --endpoint.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.PersistentFlags().StringVar(&c.stateFile, "state", "", "the simulator's state `file`")
	cmd.AddCommand(
		c.addCommand(),
		c.statusCommand("stop", sim.Stopped, "Stop instances: they fail requests and cannot be added as backends"),
		c.statusCommand("start", sim.Running, "Start instances again"),
		c.statusCommand("release", sim.Released, "Release instances: they stop, and ECS no longer lists them"),
		c.listCommand(),
	)
	return cmd
}

func (c *instanceCommands) addCommand() *cobra.Command {
	var template sim.Instance
	var tags []string
	cmd := &cobra.Command{
		Use:     "add ID...",
		Short:   "Add running instances, or replace those of the same IDs",
		Example: "  slbsync sim instance add i-a i-b --tag role=web --sim cloud.json",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, ids []string) error {
			template.Tags = map[string]string{}
			for _, tag := range tags {
				key, value, ok := strings.Cut(tag, "=")
				if !ok {
					return fmt.Errorf("--tag %q must be KEY=VALUE", tag)
				}
				template.Tags[key] = value
			}
			instances := slices.Repeat([]sim.Instance{template}, len(ids))
			for i, id := range ids {
				instances[i].ID = id
			}
			return c.withCloud(cmd.Context(), func(cloud instanceStore) error { return cloud.PutInstances(instances...) })
		},
	}
	cmd.Flags().StringArrayVar(&tags, "tag", nil, "a tag as `KEY=VALUE`; may be repeated")
	cmd.Flags().StringVar(&template.Region, "region", "", "their `region`; without it they are found in any")
	cmd.Flags().StringVar(&template.VPC, "vpc", "", "the `ID` of their VPC; without it they are found only for a load balancer that has none")
	return cmd
}

func (c *instanceCommands) statusCommand(verb, status, short string) *cobra.Command {
	return &cobra.Command{
		Use:   verb + " ID...",
		Short: short,
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, ids []string) error {
			return c.withCloud(cmd.Context(), func(cloud instanceStore) error { return setStatus(cloud, ids, status) })
		},
	}
}

func setStatus(cloud instanceStore, ids []string, status string) error {
	known, err := cloud.Instances()
	if err != nil {
		return err
	}
	var changed []sim.Instance
	for _, id := range ids {
		i := slices.IndexFunc(known, func(in sim.Instance) bool { return in.ID == id })
		if i < 0 {
			return fmt.Errorf("the simulator has no instance %q; add it with \"slbsync sim instance add\"", id)
		}
		known[i].Status = status
		changed = append(changed, known[i])
	}
	return cloud.PutInstances(changed...)
}

func (c *instanceCommands) listCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the instances",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return c.withCloud(cmd.Context(), c.list) },
	}
}

func (c *instanceCommands) list(cloud instanceStore) error {
	instances, err := cloud.Instances()
	if err != nil {
		return err
	}
	table := tabwriter.NewWriter(c.app.stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tSTATUS\tREGION\tVPC\tTAGS")
	for _, in := range instances {
		var tags []string
		for _, key := range slices.Sorted(maps.Keys(in.Tags)) {
			tags = append(tags, key+"="+in.Tags[key])
		}
		cells := []string{in.ID, in.Status, cmp.Or(in.Region, "any"), cmp.Or(in.VPC, "any"), cmp.Or(strings.Join(tags, ","), "-")}
		fmt.Fprintln(table, strings.Join(list.Map(cells, text.Clean), "\t"))
	}
	return table.Flush()
}

// instanceStore is a simulator, in this process or in another.
type instanceStore interface {
	Instances() ([]sim.Instance, error)
	PutInstances(...sim.Instance) error
}

func (c *instanceCommands) withCloud(ctx context.Context, use func(instanceStore) error) error {
	flags := &c.app.cloud
	file := cmp.Or(flags.simFile, c.stateFile)
	if file == "" && flags.endpoint != "" && !flags.flags.Changed("sim") {
		return use(sim.NewRemote(ctx, flags.endpoint))
	}
	if file == "" {
		return errors.New("name the simulator: its state file with --sim or --state, or a running one with --endpoint")
	}
	cloud, err := sim.New(sim.Options{StateFile: file})
	if err != nil {
		return err
	}
	return errors.Join(use(cloud), cloud.Close())
}
