package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/model"
)

// pauseCommand is pause, or resume.
func (a *app) pauseCommand(pause bool) *cobra.Command {
	var files fileFlags
	cmd, done := &cobra.Command{Use: "resume -f PATH NAME...", Short: "Let slbsync write to a paused load balancer again"}, "Resumed"
	if pause {
		cmd, done = &cobra.Command{Use: "pause -f PATH NAME...", Short: "Stop all of slbsync's writes to a load balancer, even in mid-rollout"}, "Paused"
	}
	files.register(cmd.Flags())
	cmd.Args = cobra.MinimumNArgs(1)
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		topologies, err := a.load(&files)
		if err != nil {
			return err
		}
		for _, name := range names {
			name = strings.TrimPrefix(name, string(model.LoadBalancers)+"/")
			declaring := declaring(topologies, name)
			if declaring == nil {
				return fmt.Errorf("the files declare no load balancer named %q", name)
			}
			for _, t := range declaring {
				e, err := a.engine(t.Region)
				if err != nil {
					return err
				}
				if err := e.SetPaused(cmd.Context(), t.Owner, name, pause); err != nil {
					return err
				}
				fmt.Fprintf(a.stdout, "%s %s of %s in %s.\n", done, name, t.Owner, t.Region)
			}
		}
		return nil
	}
	return cmd
}

// declaring returns the topologies that have a load balancer of that name.
func declaring(topologies []*model.Topology, name string) []*model.Topology {
	var found []*model.Topology
	for _, t := range topologies {
		if model.Find(t.LoadBalancers, name) != nil {
			found = append(found, t)
		}
	}
	return found
}
