// Package resolved prints topologies as they were loaded: with profiles,
// variables and defaults filled in, under the keys of a file, and with no secret.
package resolved

import (
	"path/filepath"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// document has every list that applies, even if it is empty, so that a rule can loop over it unasked.
func document(t *model.Topology) *yaml.Node {
	m := mapping()
	put(m, "version", number(1))
	putSettings(m, model.TopologyFields, t)
	putList(m, model.Certificates, t.Certificates, certificate(model.CertificateFields))
	putList(m, model.CACertificates, t.CACertificates, certificate(model.CACertificateFields))
	putList(m, model.ACLs, t.ACLs, acl)
	putList(m, model.TLSPolicies, t.TLSPolicies, plain(model.TLSPolicyFields))
	putList(m, model.LoadBalancers, t.LoadBalancers, loadBalancer)
	return m
}

// plain is for objects that have nothing but their table's settings.
func plain[T any](table *model.Table[T]) func(*T) *yaml.Node {
	return func(object *T) *yaml.Node { return putSettings(mapping(), table, object) }
}

func certificate(table *model.Table[model.Certificate]) func(*model.Certificate) *yaml.Node {
	return func(c *model.Certificate) *yaml.Node {
		m := plain(table)(c)
		putPath(m, "certFile", c.CertFile)
		putPath(m, "keyFile", c.KeyFile)
		return m
	}
}

// putPath adds an absolute path, which holds wherever the output is saved.
func putPath(m *yaml.Node, key, path string) {
	if path == "" {
		return
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	put(m, key, text(path))
}

func acl(a *model.ACL) *yaml.Node {
	m := plain(model.ACLFields)(a)
	if !a.Borrowed {
		putList(m, model.Entries, a.Entries, func(e model.ACLEntry) *yaml.Node { return plain(model.ACLEntryFields)(&e) })
	}
	return m
}

func loadBalancer(lb *model.LoadBalancer) *yaml.Node {
	m := plain(model.LoadBalancerFields)(lb)
	put(m, "tags", tags(lb.Tags))
	putMembers(m, lb.Members)
	putList(m, model.ServerGroups, lb.ServerGroups, serverGroup)
	putList(m, model.MasterSlaveGroups, lb.MasterSlaveGroups, masterSlaveGroup)
	putList(m, model.Listeners, lb.Listeners, listener)
	putList(m, "ignore", lb.Ignore, pattern)
	putList(m, "tests", lb.Tests, test)
	return m
}

// pattern protects the end of a glob, from which loading takes spaces and one slash.
func pattern(glob string) *yaml.Node {
	if strings.HasSuffix(glob, "/") || strings.TrimSpace(glob) != glob {
		glob += "/"
	}
	return text(glob)
}

func tags(all model.TagList) *yaml.Node {
	m := mapping()
	for _, tag := range all {
		put(m, tag.Key, text(tag.Value))
	}
	return m
}

func server(s model.Server) *yaml.Node { return plain(model.ServerFields)(&s) }

func putMembers(m *yaml.Node, members model.Members) {
	if members.Managed {
		putList(m, model.Servers, members.Servers, server)
	}
}

func serverGroup(g *model.ServerGroup) *yaml.Node {
	m := plain(model.ServerGroupFields)(g)
	putMembers(m, g.Members)
	if d := g.Discover; d != nil {
		inner := put(m, "discover", mapping())
		put(inner, "ecsTags", tags(d.ECSTags))
		put(inner, "min", number(d.Min))
		put(inner, "port", number(d.Port))
		put(inner, "weight", number(d.Weight))
	}
	if r := g.Rollout; r != nil {
		inner := put(m, "rollout", mapping())
		put(inner, "steps", oneLine(list.Map(r.Steps, number)))
		put(inner, "bake", text(strconv.FormatFloat(r.Bake.Seconds(), 'f', -1, 64)+"s"))
		putList(inner, "metrics", r.Metrics, metric)
	}
	return m
}

func metric(metric model.Metric) *yaml.Node {
	m := mapping()
	put(m, "name", text(metric.Name))
	put(m, "query", text(metric.Query))
	if metric.Min != nil {
		put(m, "min", literal(strconv.FormatFloat(*metric.Min, 'f', -1, 64)))
	}
	if metric.Max != nil {
		put(m, "max", literal(strconv.FormatFloat(*metric.Max, 'f', -1, 64)))
	}
	return m
}

func masterSlaveGroup(g *model.MasterSlaveGroup) *yaml.Node {
	m := plain(model.MasterSlaveGroupFields)(g)
	put(m, "master", server(g.Master))
	put(m, "slave", server(g.Slave))
	return m
}

func listener(l *model.Listener) *yaml.Node {
	m := plain(model.ListenerFields)(l)
	if w := l.Whitelist; w != nil && w.Enabled {
		putList(m, "whitelist", w.Entries, func(e model.ACLEntry) *yaml.Node { return text(e.CIDR) })
	} else if w != nil {
		put(m, "whitelist", literal("false"))
	}
	if l.Protocol.L7() && l.RedirectTo == 0 {
		putList(m, model.Rules, l.Rules, plain(model.RuleFields))
	}
	if l.Protocol == model.HTTPS {
		putList(m, model.SNIs, l.SNI, plain(model.SNIFields))
	}
	return m
}

func test(t model.Test) *yaml.Node {
	m := mapping()
	put(m, "url", text(t.URL))
	if t.From.IsValid() {
		put(m, "from", text(t.From.String()))
	}
	put(m, "outcome", text(t.Outcome))
	if t.ServerGroup != "" {
		put(m, "serverGroup", text(t.ServerGroup))
	}
	return m
}
