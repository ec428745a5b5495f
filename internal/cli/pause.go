package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// pauseCommand is pause, or resume.
func (a *app) pauseCommand(pause bool) *cobra.Command {
	var files fileFlags
	cmd, done := &cobra.Command{Use: "resume -f PATH NAME...", Short: "Let slbsync write to a paused load balancer again"}, "Resumed"
	if pause {
		cmd, done = &cobra.Command{Use: "pause -f PATH NAME...", Short: "Stop all of slbsync's writes to a load balancer, even in mid-rollout"}, "Paused"
	}
	files.register(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		if len(names) == 0 {
			return usageError(cmd, errors.New("name the load balancer, as the files do"))
		}
		topologies, err := a.load(&files)
		if err != nil {
			return err
		}
		targets, err := pauseTargets(topologies, names)
		if err != nil {
			return err
		}
		// In an incident, one that fails must not keep the others from being paused.
		where, errs := make([]*model.Topology, len(targets)), make([]error, len(targets))
		for i, t := range targets {
			e, err := a.regions.Engine(t.Region)
			if err != nil {
				return err
			}
			if where[i], errs[i] = t.Topology, e.SetPaused(cmd.Context(), t.Owner, t.name, pause); errs[i] == nil {
				if _, err := fmt.Fprintf(a.stdout, "%s %s of %s in %s.\n", done, t.name, t.Owner, t.Region); err != nil {
					errs[i] = fmt.Errorf("%s is %s, but that could not be reported: %w", t.name, strings.ToLower(done), err)
				}
			}
		}
		return errors.Join(distinct(where, errs)...)
	}
	return cmd
}

// pauseTarget is a load balancer, in a topology that declares it.
type pauseTarget struct {
	*model.Topology
	name string
}

// pauseTargets finds the load balancer that each name or address stands for.
func pauseTargets(topologies []*model.Topology, names []string) ([]pauseTarget, error) {
	var targets []pauseTarget
	for _, name := range names {
		name = strings.TrimPrefix(name, string(model.LoadBalancers)+"/")
		before := len(targets)
		for _, t := range topologies {
			if model.Find(t.LoadBalancers, name) != nil {
				targets = append(targets, pauseTarget{t, name})
			}
		}
		switch found := targets[before:]; {
		case len(found) == 0:
			return nil, fmt.Errorf("the files declare no load balancer named %q", name)
		case len(found) > 1:
			places := list.Map(found, func(t pauseTarget) string { return t.Owner + " in " + t.Region })
			return nil, fmt.Errorf("%d load balancers are named %q, those of %s; say which with --owner and --region", len(found), name, text.Some(places))
		}
	}
	return targets, nil
}
