package render

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/internal/traffic"
	"github.com/slbsync/slbsync/pkg/planner"
)

const (
	// roomyFlows is the most lines of traffic that are shown before any are collapsed.
	roomyFlows = 20
	// maxFlows and maxExposures are the most lines that are shown at all.
	maxFlows     = 40
	maxExposures = 40
	// maxNewFlows is the most lines for a load balancer that is created.
	maxNewFlows = 4
)

// gravity lists the effects that a reviewer must see, the gravest first.
var gravity = []planner.Effect{planner.Disruptive, planner.Unverified, planner.Billed}

// rank is lowest for the gravest effect.
func rank(effect planner.Effect) int {
	if i := slices.Index(gravity, effect); i >= 0 {
		return i
	}
	return len(gravity)
}

// fate is what becomes of some requests.
type fate struct {
	from, to  string
	effect    planner.Effect
	temporary bool
}

// flow is one line of traffic: the classes of requests that share a fate.
type flow struct {
	fate
	requests []string
	detail   string
	places   []place
	// classes counts each request once for every load balancer that has it.
	classes int
}

// flows returns the lines of traffic that are shown, the worst first, and those that are left out.
func (r *Report) flows() (shown, rest []flow) {
	type line struct {
		fate
		request, detail string
	}
	key := func(_ place, f flow) line { return line{f.fate, f.request(), f.detail} }
	all := list.Map(gather(r.places(), flowsOf, key), func(c common[flow]) flow {
		c.item.places, c.item.classes = c.places, c.item.classes*len(c.places)
		return c.item
	})
	if len(all) > roomyFlows {
		all = collapse(all)
	}
	slices.SortStableFunc(all, func(a, b flow) int {
		return cmp.Or(cmp.Compare(rank(a.effect), rank(b.effect)), newLast(a.places, b.places))
	})
	n := min(len(all), maxFlows)
	return all[:n], all[n:]
}

func flowsOf(p place) []flow {
	all := list.Map(p.Traffic, func(t planner.Traffic) flow {
		return flow{fate{t.From, t.To, t.Effect, t.Temporary}, []string{t.Request}, t.Detail, []place{p}, 1}
	})
	if !p.created() {
		return all
	}
	// That a new load balancer serves what it declares is no news.
	opened, others := list.Split(all, func(f flow) bool {
		return f.from == string(traffic.Refused) && f.effect == planner.Safe && !fails(f.to)
	})
	if len(opened) <= maxNewFlows {
		return all
	}
	whole := join(opened)
	whole.detail, whole.to = "", text.Some(distinct(list.Map(opened, func(f flow) string { return f.to })))
	return append(others, whole)
}

func collapse(all []flow) []flow {
	var fewer []flow
	for _, alike := range groupBy(all, func(f flow) fate { return f.fate }) {
		if len(alike) < many {
			fewer = append(fewer, alike...)
		} else {
			fewer = append(fewer, join(alike))
		}
	}
	return fewer
}

// join makes one line of several. It keeps a detail only if all have it.
func join(flows []flow) flow {
	whole := flow{fate: flows[0].fate, detail: flows[0].detail}
	for _, f := range flows {
		whole.requests = append(whole.requests, f.requests...)
		whole.places = append(whole.places, f.places...)
		whole.classes += f.classes
		if f.detail != whole.detail {
			whole.detail = "details differ"
		}
	}
	whole.requests, whole.places = distinct(whole.requests), distinct(whole.places)
	return whole
}

// newLast puts what concerns only new objects after the rest.
func newLast(a, b []place) int {
	order := func(places []place) int {
		if slices.ContainsFunc(places, func(p place) bool { return !p.created() }) {
			return 0
		}
		return 1
	}
	return cmp.Compare(order(a), order(b))
}

func (f flow) request() string {
	if len(f.requests) == 1 {
		return f.requests[0]
	}
	return fmt.Sprintf("%s and %d more", f.requests[0], len(f.requests)-1)
}

// change is such as "web → 404".
func (f flow) change() string {
	change := Outcome(f.from) + " → " + Outcome(f.to)
	if f.temporary {
		change += " for a part of the run"
	}
	if f.detail != "" {
		change += " (" + f.detail + ")"
	}
	return change
}

var failures = map[traffic.Outcome]string{
	traffic.NotFound: "404", traffic.NoBackend: "no backend", traffic.Denied: "denied",
	traffic.Refused: "refused", traffic.BadCertificate: "bad certificate",
}

func fails(outcome string) bool { return failures[traffic.Outcome(outcome)] != "" }

// Outcome puts the outcome of a request in plain words. The name of a group stays as it is.
func Outcome(outcome string) string { return cmp.Or(failures[traffic.Outcome(outcome)], outcome) }

// leftOut says how much some lines of traffic stand for.
func leftOut(rest []flow) string {
	total, byEffect := 0, map[planner.Effect]int{}
	for _, f := range rest {
		total += f.classes
		byEffect[f.effect] += f.classes
	}
	words := fmt.Sprintf("%d more classes of requests are left out", total)
	if total == 1 {
		words = "1 more class of requests is left out"
	}
	if risks := counts(part{byEffect[planner.Disruptive], "disruptive"}, part{byEffect[planner.Unverified], "unverified"}); risks != "" {
		words += " (" + risks + ")"
	}
	return words + "; -o json lists all."
}

// exposures returns each exposure once, with those of existing objects first.
func (r *Report) exposures() []common[planner.Exposure] {
	own := func(p place) []planner.Exposure { return p.Exposure }
	all := gather(r.places(), own, func(_ place, e planner.Exposure) string { return e.Summary })
	slices.SortStableFunc(all, func(a, b common[planner.Exposure]) int { return newLast(a.places, b.places) })
	return all
}

func exposuresLeftOut(n int) string { return fmt.Sprintf("and %d more; -o json lists all.", n) }

// has reports whether any change, step or class of requests has an effect.
func (r *Report) has(effect planner.Effect) bool {
	return slices.ContainsFunc(r.places(), func(p place) bool { return p.has(effect) })
}

func (p place) has(effect planner.Effect) bool {
	return slices.ContainsFunc(p.Changes, func(c planner.Change) bool { return c.Effect == effect }) ||
		slices.ContainsFunc(p.Steps, func(s planner.Step) bool { return s.Effect == effect }) ||
		slices.ContainsFunc(p.Traffic, func(t planner.Traffic) bool { return t.Effect == effect })
}
