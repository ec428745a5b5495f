package spec

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

const (
	maxSelectorTags = 20
	maxBake         = 24 * time.Hour
)

var (
	decimal  = model.NewShape(`[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?`, "a number")
	duration = model.NewShape(`[0-9]+|([0-9]+(\.[0-9]+)?([Mm][Ss]|[HhMmSs]))+`, "a time such as 30s or 5m")

	discoverMinRow    = &model.Field{Key: "min", Type: model.Number, Min: 1, Max: 10_000, Default: "1", Doc: "If fewer are found, no member changes and the run fails."}
	discoverPortRow   = &model.Field{Key: "port", Type: model.Number, Min: 1, Max: 65535, Doc: "Their port, if not the group's."}
	discoverWeightRow = &model.Field{Key: "weight", Type: model.Number, Max: 100, Default: "100", Doc: "Their weight."}

	discoverLayout = newLayout("discovery", "", []*model.Field{discoverMinRow, discoverPortRow, discoverWeightRow},
		part{key: "ecsTags", form: tagMap, required: true, doc: "The tags that a running instance must all have."})

	metricNameRow = &model.Field{Key: "name", Max: 80, Shape: model.NewShape(`\P{Cc}+`, "one line of text"), Required: true, Doc: "What progress and errors call it."}
	queryRow      = &model.Field{Key: "query", Max: 10_000, Required: true, Doc: "PromQL, in which {{servers}} is a pattern for the new members' IDs."}
	metricMinRow  = &model.Field{Key: "min", Shape: decimal, Doc: "The lowest reading that passes. A metric needs min, max or both."}
	metricMaxRow  = &model.Field{Key: "max", Shape: decimal, Doc: "The highest reading that passes."}

	metricLayout = newLayout("metric", "", []*model.Field{metricNameRow, queryRow, metricMinRow, metricMaxRow})

	bakeRow = &model.Field{Key: "bake", Shape: duration, Default: "5m", Doc: "How long each step is watched."}
	stepRow = &model.Field{Key: "a step", Type: model.Number, Min: 1, Max: 100}

	rolloutLayout = newLayout("rollout", "", []*model.Field{bakeRow},
		part{key: "steps", form: values, row: stepRow, required: true, doc: "The percent of the group's requests on the new members, rising. The last step, 100, is implied."},
		part{key: "metrics", form: list, of: metricLayout, doc: "What must stay within bounds, beside health."})
)

func readDiscover(group *object, ports portRule) *model.Discover {
	o := group.child("discover")
	if o == nil {
		return nil
	}
	d := &model.Discover{ECSTags: readSelector(o), Min: o.number(discoverMinRow), Weight: o.number(discoverWeightRow)}
	if d.Port = o.number(discoverPortRow); !o.has("port") {
		d.Port, _ = strconv.Atoi(ports.fallback)
	}
	if d.Port == 0 && !ports.unsure && o.sound("port") {
		group.fail("discover", "discover needs a port%s", ports.advice)
	}
	return d
}

func readSelector(o *object) model.TagList {
	e := o.find("ecsTags")
	if e == nil {
		return nil
	}
	switch count := len(e.value.Content) / 2; {
	case e.value.Kind != yaml.MappingNode:
		o.wrongShape(e.value, e.key, "a mapping such as {role: web}")
		return nil
	case count == 0:
		o.fail(e.key, "ecsTags is empty, which would select every instance")
	case count > maxSelectorTags:
		o.fail(e.key, "ecsTags takes at most %d tags, not %d", maxSelectorTags, count)
	}
	var tags model.TagList
	keys := claims{}
	for name, value := range pairs(e.value) {
		key, keyOK := o.parse(name, &model.Field{Key: "the key of a tag", Max: maxTagValue})
		text, valueOK := o.parse(value, &model.Field{Key: "tag " + key, Max: maxTagValue})
		if keyOK && valueOK && keys.unique("tag", key, o.of(name)) {
			tags = append(tags, model.Tag{Key: key, Value: text})
		}
	}
	slices.SortFunc(tags, func(a, b model.Tag) int { return cmp.Compare(a.Key, b.Key) })
	return tags
}

func readRollout(group *object) *model.Rollout {
	o := group.child("rollout")
	if o == nil {
		return nil
	}
	r := &model.Rollout{Steps: readSteps(o), Bake: readBake(o)}
	names := claims{}
	for inner := range o.each("metrics", "name") {
		if m := readMetric(inner); m.Name != "" && names.unique("metric", m.Name, inner.key("name")) {
			r.Metrics = append(r.Metrics, m)
		}
	}
	slices.SortFunc(r.Metrics, func(a, b model.Metric) int { return cmp.Compare(a.Name, b.Name) })
	if !group.has("servers") && !group.has("discover") {
		group.key("rollout").warnf("rollout has no effect, since the group has neither servers nor discover")
	}
	return r
}

func readSteps(o *object) []int {
	var steps []int
	last := 0
	for _, item := range o.list("steps") {
		text, ok := o.parse(item, stepRow)
		if !ok {
			return nil
		}
		step, _ := strconv.Atoi(text)
		if step <= last {
			o.of(item).errorf("steps must rise, but %d follows %d", step, last)
			return nil
		}
		if last = step; step < stepRow.Max {
			steps = append(steps, step)
		}
	}
	if steps == nil && o.sound("steps") && o.has("steps") {
		o.fail("steps", "steps needs a percentage from 1 to 99, as in [10, 50]")
	}
	return steps
}

func readBake(o *object) time.Duration {
	text := strings.ToLower(o.setting(bakeRow))
	if _, err := strconv.Atoi(text); err == nil {
		text += "s"
	}
	bake, err := time.ParseDuration(text)
	if err != nil || bake > maxBake {
		o.fail("bake", "bake must be at most %d hours", maxBake/time.Hour)
	}
	return bake
}

// placeholder matches what is meant to be filled into a query. PromQL has no double braces.
var placeholder = regexp.MustCompile(`\{\{[\w .]*\}\}`)

func readMetric(o *object) model.Metric {
	m := model.Metric{Name: o.setting(metricNameRow), Query: o.setting(queryRow)}
	m.Min, m.Max = readBound(o, metricMinRow), readBound(o, metricMaxRow)
	switch {
	case !o.sound("min", "max"):
	case m.Min == nil && m.Max == nil:
		o.errorf("a metric needs min, max or both")
	case m.Min != nil && m.Max != nil && *m.Min > *m.Max:
		o.fail("min", "min is above max, so no reading could pass")
	}
	for _, found := range placeholder.FindAllString(m.Query, -1) {
		if found != model.ServersPlaceholder {
			o.fail("query", "query has %s, but only %s is filled in", found, model.ServersPlaceholder)
		}
	}
	return m
}

func readBound(o *object, row *model.Field) *float64 {
	text, given := o.value(row)
	if !given {
		return nil
	}
	bound, _ := strconv.ParseFloat(text, 64) // The row admits only numbers.
	if math.IsInf(bound, 0) {
		o.fail(row.Key, "%s is too large a number", row.Key)
	}
	return &bound
}

// checkRollouts reports each rollout whose steps a route would not follow.
func (b *balancer) checkRollouts() {
	if len(b.rollouts) == 0 {
		return
	}
	for _, l := range b.lb.Listeners {
		for _, route := range l.Routes() {
			at, stepped := b.rollouts[route.Pool]
			if scheduler := traffic.Scheduler(route); stepped && scheduler != "" && !traffic.HonoursWeights(route) {
				at.errorf("rollout works by weights, but %s sends requests here with the scheduler %s, which has none; use wrr", routeAddress(route), scheduler)
			}
		}
	}
}

func routeAddress(route model.Route) model.Address {
	address := model.Listeners.Address(route.Listener.Key().String())
	if route.Rule != nil {
		return address.Child(model.Rules, route.Rule.Name)
	}
	return address
}
