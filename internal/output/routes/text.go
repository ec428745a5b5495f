package routes

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

// sheet lines up rows, in which nothing that a user or the service wrote can act on a terminal.
type sheet struct {
	laidOut strings.Builder
	table   *tabwriter.Writer
}

func newSheet() *sheet {
	s := &sheet{}
	s.table = tabwriter.NewWriter(&s.laidOut, 0, 0, 2, ' ', 0)
	return s
}

// row adds a line. One of a single cell ends the table above it.
func (s *sheet) row(cells ...string) {
	// A byte that is no character would start one of tabwriter's escapes.
	clean := func(cell string) string { return text.Clean(strings.ToValidUTF8(cell, "\ufffd")) }
	fmt.Fprintln(s.table, strings.Join(list.Map(cells, clean), "\t"))
}

func (s *sheet) print(w io.Writer) error {
	_ = s.table.Flush() // A strings.Builder does not fail.
	var out strings.Builder
	for line := range strings.Lines(strings.TrimRight(s.laidOut.String(), "\n")) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (p Place) describe() string {
	facts := list.Filter([]string{p.LoadBalancerID, p.IP, p.Owner, p.Region}, func(fact string) bool { return fact != "" })
	return fmt.Sprintf("%s (%s)", p.LoadBalancer, strings.Join(facts, ", "))
}

func poolName(group string) string { return cmp.Or(group, "default backends") }

// target is the pool that serves a route, or else its outcome.
func (r Route) target() string {
	switch r.Outcome {
	case traffic.Served:
		return poolName(r.ServerGroup)
	case traffic.Redirect:
		return fmt.Sprintf("redirect to https:%d", r.RedirectTo)
	}
	return render.Outcome(string(r.Outcome))
}

// WriteWays prints what Follow returned, and goes on after a redirect.
func WriteWays(w io.Writer, routes []Route) error {
	s := newSheet()
	for _, route := range routes {
		for r := &route; r != nil; r = r.next {
			s.way(r)
		}
	}
	return s.print(w)
}

func (s *sheet) way(r *Route) {
	s.row(r.Request + " → " + r.target())
	fact := func(label, value string) {
		if value != "" {
			s.row("  "+label, value)
		}
	}
	if r.LoadBalancer != "" {
		fact("load balancer", r.describe())
	}
	if r.Outcome != traffic.Refused {
		fact("listener", r.Listener.String())
	}
	fact("certificate", r.Certificate)
	if r.Rule != "" {
		fact("rule", fmt.Sprintf("%s (%s)", r.Rule, r.match))
	}
	if r.pool.Kind != "" {
		fact("group", poolName(r.ServerGroup))
	}
	for _, server := range r.Servers {
		s.row("  server", server.name(), percent(server.Share), string(server.Health))
	}
	for _, note := range r.Notes {
		fact("note", note)
	}
	s.row()
}

// byPlace splits routes, which are in order, by load balancer.
func byPlace(routes []Route) [][]Route {
	var parts [][]Route
	for i, r := range routes {
		if i == 0 || r.Place != routes[i-1].Place {
			parts = append(parts, nil)
		}
		parts[len(parts)-1] = append(parts[len(parts)-1], r)
	}
	return parts
}

// WriteTable prints what Table returned: for each load balancer its routes, and then its pools.
func WriteTable(w io.Writer, routes []Route) error {
	s := newSheet()
	if len(routes) == 0 {
		s.row("No load balancer has a listener.")
	}
	for _, own := range byPlace(routes) {
		s.row("Load balancer " + own[0].describe())
		s.row("  REQUESTS", "GO TO", "RULE", "CERTIFICATE")
		var notes []string
		for _, r := range own {
			s.row("  "+r.Request, r.target(), cmp.Or(r.Rule, "-"), cmp.Or(r.Certificate, "-"))
			if r.Outcome != traffic.NotFound {
				notes = append(notes, r.Notes...)
			}
		}
		s.row()
		s.pools(poolsOf(own))
		for _, note := range list.Set(notes) {
			s.row("  Note: " + note)
		}
		if notes != nil {
			s.row()
		}
	}
	return s.print(w)
}

// poolUse is a pool as some listeners see it. Others may give its members other ports, shares or verdicts.
type poolUse struct {
	model.Pool
	servers   []Server
	unlisted  bool
	listeners []string
}

func (u *poolUse) serves(r Route) bool { return u.Pool == r.pool && slices.Equal(u.servers, r.Servers) }

func poolsOf(routes []Route) []*poolUse {
	var uses []*poolUse
	for _, r := range routes {
		if r.pool.Kind == "" {
			continue
		}
		use := list.Find(uses, func(u *poolUse) bool { return u.serves(r) })
		if use == nil {
			use = &poolUse{Pool: r.pool, servers: r.Servers, unlisted: r.unlisted}
			uses = append(uses, use)
		}
		use.listeners = slices.Compact(append(use.listeners, r.Listener.String()))
	}
	return uses
}

func (s *sheet) pools(uses []*poolUse) {
	uses = list.Filter(uses, func(u *poolUse) bool { return len(u.servers) > 0 })
	if uses == nil {
		return
	}
	s.row("  GROUP", "LISTENERS", "SERVER", "SHARE", healthHeading(uses[0].servers[0].Health))
	for _, use := range uses {
		for _, server := range use.servers {
			s.row("  "+poolName(use.Name), text.Some(use.listeners), server.name(), percent(server.Share), string(server.Health))
		}
	}
	s.row()
}

func healthHeading(sample status.Health) string {
	if sample == "" {
		return ""
	}
	return "HEALTH"
}

// WriteMemberships prints what Where returned.
func WriteMemberships(w io.Writer, server traffic.ServerName, memberships []Membership) error {
	s := newSheet()
	if len(memberships) == 0 {
		s.row(fmt.Sprintf("No group holds %s.", server))
	}
	for i, m := range memberships {
		if i == 0 || m.Place != memberships[i-1].Place {
			if i > 0 {
				s.row()
			}
			s.row("Load balancer " + m.describe())
		}
		s.row("  " + m.headline())
		for _, inflow := range m.Routes {
			s.row("    "+inflow.Request, percent(inflow.Share))
		}
	}
	return s.print(w)
}

func (m Membership) headline() string {
	facts := []string{Server{ID: m.Server, IP: m.ServerIP, Port: m.Port}.name(), fmt.Sprint("weight ", m.Weight)}
	switch {
	case m.Drained != nil:
		facts = append(facts, "drained "+m.Drained.String())
	case len(m.Routes) == 0:
		facts = append(facts, "idle")
	case m.Health == status.Unknown:
		facts = append(facts, "health unknown")
	case m.Health != "":
		facts = append(facts, string(m.Health))
	}
	return poolName(m.ServerGroup) + ": " + strings.Join(facts, ", ")
}
