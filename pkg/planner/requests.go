package planner

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
)

// review says what a replayed run does to the requests of each listener, and holds what needs consent.
func review(b *balancerPlan, r *replay) {
	members := memberChanges{b: b, known: map[sharing]string{}}
	for _, key := range traffic.Listeners(b.start, b.end) {
		h := r.history(key)
		courses := distinct(h.courses)
		for _, c := range courses {
			b.Traffic = append(b.Traffic, c.lines(r, members)...)
		}
		b.Traffic = append(b.Traffic, certificateLines(b, h)...)
		guardCertificates(b, h)
		guardRouting(b, courses)
		reviewAccess(b, h)
		exposeListener(b, key)
	}
	guardHolders(b)
	exposeBalancer(b)
}

// distinct drops the classes that fare just as the next wider one does, by the same rules.
func distinct(courses []course) []course {
	var kept []course
	for _, c := range courses {
		wider := len(kept) - 1
		for wider >= 0 && (kept[wider].Host != c.Host || !strings.HasPrefix(c.Path, kept[wider].Path)) {
			wider--
		}
		if wider < 0 || !c.faresAs(&kept[wider]) {
			kept = append(kept, c)
		}
	}
	return kept
}

func (c *course) faresAs(other *course) bool {
	sameRule := func(a, b traffic.Destination) bool { return a.Same(b) && a.Route.Rule == b.Route.Rule }
	return sameRule(c.start, other.start) && sameRule(c.end, other.end) && slices.EqualFunc(c.detours, other.detours, traffic.Destination.Same)
}

func label(d traffic.Destination) string {
	switch {
	case d.Outcome != traffic.Served:
		return string(d.Outcome)
	case d.Route.Pool == model.DefaultPool:
		return "default backends"
	}
	return d.Route.Pool.Name
}

// servedLabel names where some requests go at the start, or says only that they are served if that is not one place.
func servedLabel(courses []course) string {
	labels := list.Set(list.Map(list.Filter(courses, func(c course) bool { return c.start.Works() }), func(c course) string { return label(c.start) }))
	if len(labels) == 1 {
		return labels[0]
	}
	return string(traffic.Served)
}

func (c *course) lines(r *replay, members memberChanges) []Traffic {
	moved := Safe
	if c.gambled {
		moved = Unverified
	}
	lines := list.Map(c.detours, func(d traffic.Destination) Traffic {
		line := Traffic{Request: c.String(), From: label(c.start), To: label(d), Effect: moved, Temporary: true}
		if !d.Works() {
			line.Effect = Disruptive
		}
		return line
	})
	last := Traffic{Request: c.String(), From: label(c.start), To: label(c.end), Effect: moved}
	switch from, to := c.start, c.end; {
	case from.Works() && !to.Works() && to.Outcome != traffic.Redirect:
		last.Effect = Disruptive
	case to.Outcome == traffic.Redirect && from.RedirectTo != to.RedirectTo:
		last.Detail = fmt.Sprintf("to https:%d", to.RedirectTo)
		if from.Works() && to.Dead {
			last.Detail, last.Effect = last.Detail+", which does not serve", Disruptive
		}
	case from.Outcome != traffic.Served || to.Outcome != traffic.Served:
	case from.Route.Pool == to.Route.Pool:
		last.Detail, last.Effect = members.describe(from.Route, to.Route), worst(moved, r.poolEffects[to.Route.Pool])
	}
	if last.From != last.To || last.Detail != "" {
		lines = append(lines, last)
	}
	return lines
}

// memberChanges describes how the requests of a route are divided otherwise within one pool.
type memberChanges struct {
	b     *balancerPlan
	known map[sharing]string
}

// sharing is all that the shares of a pool's members depend on, before and after the run.
type sharing struct {
	pool              model.Pool
	weighed, byWeight bool
}

func (m memberChanges) describe(from, to model.Route) string {
	if !traffic.SamePool(from, to) {
		return fmt.Sprintf("from port %d to port %d", from.Listener.BackendPort, to.Listener.BackendPort)
	}
	key := sharing{to.Pool, traffic.HonoursWeights(from), traffic.HonoursWeights(to)}
	if _, known := m.known[key]; !known {
		m.known[key] = m.compare(from, to)
	}
	details := list.Filter([]string{m.known[key]}, func(s string) bool { return s != "" })
	if to.Check.Enabled && !to.Check.SameProbe(from.Check) {
		details = append(details, "another health check")
	}
	return strings.Join(details, "; ")
}

func (m memberChanges) compare(from, to model.Route) string {
	was, is := model.Weighted(m.b.start.Backends(from.Pool)), model.Weighted(m.b.end.Backends(to.Pool))
	var details []string
	if joined := op.Without(is, was); joined != nil {
		details = append(details, "in: "+op.ServerKeys(joined))
	}
	if left := op.Without(was, is); left != nil {
		details = append(details, "out: "+op.ServerKeys(left))
	}
	if details != nil {
		return strings.Join(details, "; ")
	}
	for _, server := range is {
		one := []model.Server{server}
		if old, next := shareOf(m.b.start, from, one), shareOf(m.b.end, to, one); math.Abs(old-next) > 1e-9 {
			details = append(details, fmt.Sprintf("%s %.3g%% → %.3g%%", server.Key(), 100*old, 100*next))
		}
	}
	return text.Some(details)
}

func certificateLines(b *balancerPlan, h *history) []Traffic {
	from, to := b.start.Listener(h.key), b.end.Listener(h.key)
	if !b.start.Serves(from) || !b.end.Runs(to) {
		return nil
	}
	line := func(r traffic.Reissue) Traffic {
		class := traffic.Class{Listener: h.key, Host: r.Host}
		classes := list.Map(h.courses, func(c course) traffic.Class { return c.Class })
		host := classes[traffic.ClassOf(classes, r.Host, "")].Host
		served := servedLabel(list.Filter(h.courses, func(c course) bool { return c.Host == host }))
		if r.Repairs() {
			return Traffic{Request: class.String(), From: string(traffic.BadCertificate), To: string(traffic.Served), Effect: Safe}
		}
		detail := fmt.Sprintf("certificate %s is %s", r.To.Name, r.To.Flaw)
		return Traffic{Request: class.String(), From: served, To: string(traffic.BadCertificate), Detail: detail, Effect: Disruptive}
	}
	lines := list.Map(h.reissues, line)
	for i := range lines {
		lines[i].Temporary = true
	}
	felt := func(r traffic.Reissue) bool { return r.Breaks() || r.Repairs() }
	return append(lines, list.Map(list.Filter(b.reissues(from, to), felt), line)...)
}

func detailed(lines []Traffic, detail string) []Traffic {
	for i := range lines {
		lines[i].Detail = detail
	}
	return lines
}

// guardRouting holds requests that are served now, and would get a 404 or no backend at any step.
// To stop or delete a listener is another guard's matter.
func guardRouting(b *balancerPlan, courses []course) {
	var holes, passing []string
	for _, c := range courses {
		switch {
		case !c.start.Works():
		case c.end.Outcome == traffic.NoBackend:
			b.holdDisruption("%s would have no backend with a weight", describeRoute(c.end.Route))
		case c.end.Outcome == traffic.NotFound && !expectsNotFound(b.goal.Tests, courses, c.Class):
			holes = append(holes, c.String())
		case slices.ContainsFunc(c.detours, inHole):
			passing = append(passing, c.String())
		}
	}
	if holes != nil {
		b.holdDisruption("%s would get 404, since no rule of that domain fits the path "+
			"(add a rule without a path, or a test that expects notFound for each)", text.Some(holes))
	}
	if passing != nil {
		b.holdDisruption("%s would get 404 or no backend for a moment, since the service takes the rules in no better order", text.Some(passing))
	}
}

func inHole(d traffic.Destination) bool {
	return d.Outcome == traffic.NotFound || d.Outcome == traffic.NoBackend
}

// expectsNotFound reports whether a test in a class consents to its 404.
func expectsNotFound(tests []model.Test, courses []course, class traffic.Class) bool {
	classes := list.Map(courses, func(c course) traffic.Class { return c.Class })
	return slices.ContainsFunc(tests, func(test model.Test) bool {
		consents := test.Listener == class.Listener && traffic.Outcome(test.Outcome) == traffic.NotFound
		return consents && classes[traffic.ClassOf(classes, test.Host, test.Path)] == class
	})
}
