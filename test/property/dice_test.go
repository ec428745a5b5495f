package property

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// dice make every decision from a seed and the decision's name. Two topologies
// of one seed are therefore alike, but for the share of decisions that churn redraws.
type dice struct {
	seed uint64
	// churn is in percent.
	churn int
	name  string
}

func (d dice) at(name string) dice {
	d.name += "/" + name
	return d
}

// fixed is for what both topologies must agree on: settings that need a new
// load balancer, and whether a file mentions a setting that silence leaves alone.
func (d dice) fixed() dice {
	d.churn = 0
	return d
}

// restless is for the few decisions that must change often, since a guard hangs on them.
func (d dice) restless() dice {
	d.churn = min(3*d.churn, 100)
	return d
}

func (d dice) hash(purpose string, n int) int {
	sum := sha256.Sum256(fmt.Append(nil, d.seed, purpose, d.name))
	return int(binary.BigEndian.Uint32(sum[:]) % uint32(n))
}

func (d dice) roll(name string, n int) int {
	if d = d.at(name); d.churn > 0 && d.hash("churn", 100) < d.churn {
		return d.hash("again", n)
	}
	return d.hash("first", n)
}

func (d dice) chance(name string, percent int) bool { return d.roll(name, 100) < percent }

func pick[T any](d dice, name string, choices ...T) T { return choices[d.roll(name, len(choices))] }

// subset keeps each choice by chance, and at least one.
func subset(d dice, name string, percent int, choices ...string) []string {
	kept := slices.DeleteFunc(slices.Clone(choices), func(c string) bool { return !d.at(name).chance(c, percent) })
	if len(kept) == 0 {
		return []string{pick(d, name, choices...)}
	}
	return kept
}

// mapping is a YAML mapping in the making. Keys with a dot are nested when it is written.
type mapping []entry

type entry struct{ key, yaml string }

func (m *mapping) put(key, yaml string)  { *m = append(*m, entry{key, yaml}) }
func (m *mapping) text(key, text string) { m.put(key, strconv.Quote(text)) }

func (m *mapping) list(key string, items []string) {
	if len(items) > 0 {
		m.put(key, "[\n  "+strings.ReplaceAll(strings.Join(items, ",\n"), "\n", "\n  ")+"]")
	}
}

func (m mapping) String() string {
	var parts, groups []string
	nested := map[string]mapping{}
	for _, e := range m {
		if group, key, ok := strings.Cut(e.key, "."); !ok {
			parts = append(parts, e.key+": "+e.yaml)
		} else if nested[group] = append(nested[group], entry{key, e.yaml}); len(nested[group]) == 1 {
			groups = append(groups, group)
		}
	}
	for _, group := range groups {
		parts = append(parts, group+": "+nested[group].String())
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

// given are values that a generator decides itself. The empty text leaves a setting out.
type given map[string]string

// settings draws every row of a table that is not given, so a new row is covered without a change here.
func settings[T any](d dice, table *model.Table[T], object *T, values given) (m mapping) {
	table.Fill(object, func(f *model.Field) string {
		value, decided := values[f.Key]
		if !decided {
			value = draw(d, f)
		}
		switch {
		case value == "":
			return f.Default
		case f.Derived:
		case f.Type == model.Set:
			m.put(f.Key, "["+value+"]")
		default:
			m.text(f.Key, value)
		}
		return value
	})
	return m
}

// draw returns a valid value for a field, or "" to leave it out.
func draw(d dice, f *model.Field) string {
	d = d.at(f.Key)
	mentioned := d.chance("mentioned", 40)
	if f.Keep {
		mentioned = d.fixed().chance("mentioned", 40)
	}
	switch {
	case f.Required:
	case !mentioned || f.Refers != "" || f.Key == "id" || f.Key == "borrowed" || f.Key == "renamedFrom":
		return ""
	}
	switch f.Type {
	case model.Number, model.Seconds:
		// A check's verdict must come within the default health timeout.
		if f.Key == "healthCheck.interval" {
			return pick(d, "value", "1", "4", "9")
		}
		return strconv.Itoa(pick(d, "value", f.Min, f.Min+1, (f.Min+f.Max)/2, f.Max))
	case model.Switch:
		return pick(d, "value", "true", "false")
	case model.Word:
		return pick(d, "value", f.Words...)
	case model.Set:
		return strings.Join(subset(d, "value", 40, f.Words...), ",")
	}
	texts := []string{"one", "two", "three", "/one", "/two/b.html"}
	return pick(d, "value", slices.DeleteFunc(texts, func(s string) bool {
		return !f.Shape.Pattern().MatchString(s) || (s[0] == '/' && f.Shape.Pattern().MatchString("one"))
	})...)
}
