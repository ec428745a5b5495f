// Package policy writes the least RAM policy under which slbsync can manage given topologies.
//
// A policy covers the whole life of what the files declare: creating it, changing
// it, repairing drift in it, pausing it, reporting on it and destroying it. A kind
// of object that the files do not use adds no write.
package policy

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/ecs"
	"github.com/slbsync/slbsync/internal/model"
)

// Document is a RAM policy, in the form that RAM takes as JSON.
type Document struct {
	Version   string
	Statement []Statement
}

// Statement allows each of its actions on each of its resources.
type Statement struct {
	Effect   string
	Action   []string
	Resource []string
}

// MaxLength is the most characters that RAM takes in one custom policy.
const MaxLength = 6144

// JSON returns the document indented, or on one line if that would be too long for RAM.
func (d Document) JSON() []byte {
	text, _ := json.MarshalIndent(d, "", "  ") // Strings always encode.
	if len(text) >= MaxLength {
		text, _ = json.Marshal(d)
	}
	return append(text, '\n')
}

// ReadWrite returns the policy for every command that takes these topologies.
func ReadWrite(topologies []*model.Topology) Document {
	all := readGrants(topologies)
	for _, t := range topologies {
		for kind, writes := range lifetimeWrites(t) {
			for _, w := range writes {
				all.allow(t.Region, clb.WritePermissions(kind, w))
			}
		}
	}
	return all.document()
}

// ReadOnly returns the policy for plan and status.
func ReadOnly(topologies []*model.Topology) Document { return readGrants(topologies).document() }

// grants holds the set of resources on which each action is allowed.
type grants map[string]map[string]bool

func readGrants(topologies []*model.Topology) grants {
	all := grants{}
	for _, t := range topologies {
		all.allow(t.Region, clb.ReadPermissions(t))
		if callsECS(t) {
			all.allow(t.Region, []clb.Permission{{Action: ecs.Permission, Resource: api.Instances}})
		}
	}
	return all
}

func callsECS(t *model.Topology) bool {
	return slices.ContainsFunc(t.LoadBalancers, func(lb *model.LoadBalancer) bool {
		return slices.ContainsFunc(lb.ServerGroups, func(g *model.ServerGroup) bool { return g.Discover != nil })
	})
}

func (g grants) allow(region string, permissions []clb.Permission) {
	for _, p := range permissions {
		if g[p.Action] == nil {
			g[p.Action] = map[string]bool{}
		}
		g[p.Action][fmt.Sprintf("acs:%s:%s:*:%s", p.Resource.Service, region, p.Resource.Pattern)] = true
	}
}

// document gives the actions that have the same resources one statement. Each
// action thus stands once, however many regions there are, since RAM limits a policy's length.
func (g grants) document() Document {
	doc := Document{Version: "1"}
	for _, action := range slices.Sorted(maps.Keys(g)) {
		resources := slices.Sorted(maps.Keys(g[action]))
		i := slices.IndexFunc(doc.Statement, func(s Statement) bool { return slices.Equal(s.Resource, resources) })
		if i < 0 {
			i, doc.Statement = len(doc.Statement), append(doc.Statement, Statement{Effect: "Allow", Resource: resources})
		}
		doc.Statement[i].Action = append(doc.Statement[i].Action, action)
	}
	slices.SortFunc(doc.Statement, func(a, b Statement) int {
		return cmp.Or(cmp.Compare(len(a.Resource), len(b.Resource)), slices.Compare(a.Resource, b.Resource))
	})
	return doc
}
