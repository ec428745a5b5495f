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

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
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
func ReadWrite(topologies []*model.Topology) Document { return grantsFor(topologies).document() }

// ReadOnly returns the policy for plan and status.
func ReadOnly(topologies []*model.Topology) Document {
	all := grantsFor(topologies)
	maps.DeleteFunc(all, func(action string, _ map[string]bool) bool { return rpc.IsWrite(action) })
	return all.document()
}

// grants holds the set of resources on which each action is allowed.
type grants map[string]map[string]bool

func grantsFor(topologies []*model.Topology) grants {
	all := grants{}
	for _, t := range topologies {
		needs{all, t.Region}.topology(t)
	}
	return all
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
		doc.Statement[i].Action = append(doc.Statement[i].Action, "slb:"+action)
	}
	slices.SortFunc(doc.Statement, func(a, b Statement) int {
		return cmp.Or(cmp.Compare(len(a.Resource), len(b.Resource)), slices.Compare(a.Resource, b.Resource))
	})
	return doc
}

// resource is every object of one type. IDs are left open: they are not known
// before an object is made, and a renewal or a release changes them.
type resource struct{ service, pattern string }

var (
	loadBalancers = resource{"slb", "loadbalancer/*"}
	certificates  = resource{"slb", "certificate/*"}
	acls          = resource{"slb", "acl/*"}
	instances     = resource{"ecs", "instance/*"}
	// tlsPolicies have no known resource type, so their actions are limited by region alone.
	tlsPolicies = resource{"slb", "*"}
)

// needs collects the grants of one region.
type needs struct {
	grants grants
	region string
}

func (n needs) allow(on resource, actions ...string) {
	name := fmt.Sprintf("acs:%s:%s:*:%s", on.service, n.region, on.pattern)
	for _, action := range actions {
		if n.grants[action] == nil {
			n.grants[action] = map[string]bool{}
		}
		n.grants[action][name] = true
	}
}

// allowNaming allows actions on a load balancer that name objects of another type. RAM checks both.
func (n needs) allowNaming(other resource, actions ...string) {
	n.allow(loadBalancers, actions...)
	n.allow(other, actions...)
}
