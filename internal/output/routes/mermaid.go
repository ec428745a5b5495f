package routes

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

// maxDrawn is the most members in the box of one pool.
const maxDrawn = 8

// drawing is a flowchart. Its nodes have numbers for IDs, so that names appear only in labels.
type drawing struct {
	strings.Builder
	count int
}

// WriteMermaid draws routes as a flowchart, with a box for each load balancer.
func WriteMermaid(w io.Writer, routes []Route) error {
	var steps []Route
	for _, route := range routes {
		for r := &route; r != nil; r = r.next {
			steps = append(steps, *r)
		}
	}
	d := &drawing{}
	d.WriteString("flowchart LR\n")
	for i, own := range byPlace(steps) {
		fmt.Fprintf(d, "  subgraph lb%d[%s]\n", i+1, label(cmp.Or(own[0].LoadBalancer, "no load balancer")))
		d.balancer(own)
		d.WriteString("  end\n")
	}
	_, err := io.WriteString(w, d.String())
	return err
}

// node adds one of a shape, such as "[%s]", and returns its ID.
func (d *drawing) node(shape string, lines ...string) string {
	d.count++
	fmt.Fprintf(d, "    n%d"+shape+"\n", d.count, label(lines...))
	return fmt.Sprint("n", d.count)
}

type edge struct{ from, to string }

func (d *drawing) balancer(routes []Route) {
	nodes := map[string]string{}
	named := func(shape, name string) string {
		if nodes[name] == "" {
			nodes[name] = d.node(shape, name)
		}
		return nodes[name]
	}
	listener := func(key model.ListenerKey) string { return named("([%s])", key.String()) }
	for _, r := range routes {
		listener(r.Listener)
	}
	pools := poolsOf(list.Filter(routes, func(r Route) bool { return r.Outcome == traffic.Served }))
	poolNodes := list.Map(pools, func(u *poolUse) string { return d.node("[%s]", u.lines()...) })

	var edges []edge
	requests := map[edge][]string{}
	for _, r := range routes {
		e := edge{from: listener(r.Listener)}
		switch r.Outcome {
		case traffic.Served:
			e.to = poolNodes[slices.IndexFunc(pools, func(u *poolUse) bool { return u.serves(r) })]
		case traffic.Redirect:
			e.to = listener(model.ListenerKey{Protocol: model.HTTPS, Port: r.RedirectTo})
		default:
			e.to = named("{{%s}}", r.target())
		}
		if requests[e] == nil {
			edges = append(edges, e)
		}
		requests[e] = append(requests[e], r.caption())
	}
	for _, e := range edges {
		if caption := text.Some(requests[e]); caption == "" {
			fmt.Fprintf(d, "    %s --> %s\n", e.from, e.to)
		} else {
			fmt.Fprintf(d, "    %s -->|%s| %s\n", e.from, label(caption), e.to)
		}
	}
}

// caption says which of a listener's requests an arrow is for.
func (r Route) caption() string {
	switch {
	case r.Outcome == traffic.Redirect:
		return "redirect"
	case !r.Listener.Protocol.L7() || r.Outcome == traffic.Refused:
		return ""
	}
	return cmp.Or(r.class.Host+r.class.Path, "default")
}

// lines name a pool and its members. Where not all fit, the unhealthy ones do.
func (u *poolUse) lines() []string {
	lines, servers := []string{poolName(u.Name)}, u.servers
	if len(servers) > maxDrawn {
		sick, others := list.Split(servers, func(s Server) bool { return s.Health == status.Unhealthy })
		servers = append(sick, others...)[:maxDrawn-1]
	}
	for _, s := range servers {
		lines = append(lines, strings.TrimSpace(s.name()+" "+percent(s.Share)+" "+string(s.Health)))
	}
	if more := len(u.servers) - len(servers); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	if u.unlisted {
		lines = append(lines, "members in the cloud")
	}
	return lines
}

// meaningful finds what Mermaid, or the Markdown in its labels, would read even
// though it is made of harmless characters: keywords, icons, links and lists.
var meaningful = regexp.MustCompile(`(?i)style|classDef|direction|www\.|fa-|://|%%|^\s*(-|\d+[.)](\s|$))`)

// label quotes some lines, with a numeric entity for each character that could be read as more than text.
func label(lines ...string) string {
	return `"` + strings.Join(list.Map(lines, escape), "<br>") + `"`
}

func escape(line string) string {
	line = text.Clean(line)
	starts := map[int]bool{}
	for _, found := range meaningful.FindAllStringIndex(line, -1) {
		starts[found[0]] = true
	}
	var b strings.Builder
	for i, r := range line {
		if !starts[i] && (unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" .,-/:%", r)) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "#%d;", r)
		}
	}
	return b.String()
}
