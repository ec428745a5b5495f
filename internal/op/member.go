package op

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// ServerKeys names some servers for people.
func ServerKeys(servers []model.Server) string { return text.Some(list.Map(servers, model.Server.Key)) }

// Without returns the servers that are not among the others.
func Without(servers, others []model.Server) []model.Server {
	return list.Filter(servers, func(s model.Server) bool { return !slices.ContainsFunc(others, s.Same) })
}

// Among returns the servers that are among the others.
func Among(servers, others []model.Server) []model.Server {
	return list.Filter(servers, func(s model.Server) bool { return slices.ContainsFunc(others, s.Same) })
}

func memberID(s model.Server) string {
	return fmt.Sprintf("%s=%d/%s", s.Key(), s.Weight, s.Description)
}

func memberIDs(servers []model.Server) []string { return list.Map(servers, memberID) }

// AddMembers adds servers to a vServer group or to the default backends.
type AddMembers struct {
	Pool    model.Pool
	Servers []model.Server
	// OnProbation says that they join at weight 1, below their declared weights.
	OnProbation bool
}

func (o AddMembers) ID() ID              { return identify("add", poolID(o.Pool), memberIDs(o.Servers)...) }
func (o AddMembers) Check(s State) error { return s.needPool(o.Pool) }

func (o AddMembers) Summary() string {
	summary := "add " + ServerKeys(o.Servers) + " to " + model.DescribePool(o.Pool)
	if o.OnProbation {
		return summary + " at weight 1"
	}
	return summary
}

func (o AddMembers) Apply(s State) State {
	return s.editMembers(o.Pool, func(members []model.Server) []model.Server { return with(members, Without(o.Servers, members)...) })
}

func (o AddMembers) without(s State) Write {
	o.Servers = Without(o.Servers, s.LoadBalancer.Backends(o.Pool))
	return o
}

// Purpose says why members get other weights or descriptions. It is the verb of the summary.
type Purpose string

// The purposes.
const (
	SetWeight      Purpose = "set the weight of"
	SetDescription Purpose = "set the description of"
	SetBoth        Purpose = "set the weight and description of"
	// Raise takes members from a weight of 0 or 1 to their own, where no check can tell their health.
	Raise Purpose = "raise"
	// Wake, Promote and Withdraw are the steps of a rollout.
	Wake     Purpose = "give weight 1 to"
	Promote  Purpose = "give full weight to"
	Withdraw Purpose = "give weight 0 to"
	Restore  Purpose = "give the old weight back to"
)

// SetMembers changes the weights and descriptions of members.
type SetMembers struct {
	Pool    model.Pool
	Servers []model.Server
	Purpose Purpose
}

// SetInBatches returns the writes that give some members their weights and descriptions.
func SetInBatches(pool model.Pool, purpose Purpose, servers []model.Server) (writes []Write) {
	for batch := range slices.Chunk(servers, model.ServersPerCall) {
		writes = append(writes, SetMembers{Pool: pool, Servers: batch, Purpose: purpose})
	}
	return writes
}

func (o SetMembers) ID() ID { return identify("set", poolID(o.Pool), memberIDs(o.Servers)...) }

func (o SetMembers) Summary() string {
	return fmt.Sprintf("%s %s in %s", o.Purpose, ServerKeys(o.Servers), model.DescribePool(o.Pool))
}

func (o SetMembers) Check(s State) error {
	if err := s.needPool(o.Pool); err != nil {
		return err
	}
	if gone := Without(o.Servers, s.LoadBalancer.Backends(o.Pool)); gone != nil {
		return missing{"member " + gone[0].Key() + " of " + model.DescribePool(o.Pool)}
	}
	return nil
}

func (o SetMembers) Apply(s State) State {
	return s.editMembers(o.Pool, func(members []model.Server) []model.Server {
		members = slices.Clone(members)
		for _, server := range o.Servers {
			if i := slices.IndexFunc(members, server.Same); i >= 0 {
				members[i].Weight = server.Weight
				members[i].Description = cmp.Or(server.Description, members[i].Description)
			}
		}
		return members
	})
}

// RemoveMembers takes servers out of a vServer group or the default backends.
type RemoveMembers struct {
	Pool    model.Pool
	Servers []model.Server
}

func (o RemoveMembers) Check(s State) error { return s.needPool(o.Pool) }
func (RemoveMembers) removes()              {}

func (o RemoveMembers) ID() ID {
	return identify("remove", poolID(o.Pool), list.Map(o.Servers, model.Server.Key)...)
}

func (o RemoveMembers) Summary() string {
	return "remove " + ServerKeys(o.Servers) + " from " + model.DescribePool(o.Pool)
}

func (o RemoveMembers) Apply(s State) State {
	return s.editMembers(o.Pool, func(members []model.Server) []model.Server {
		return dropped(members, func(m model.Server) bool { return slices.ContainsFunc(o.Servers, m.Same) })
	})
}
