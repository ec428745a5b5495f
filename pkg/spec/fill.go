package spec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// implied gives the value that other keys imply for a field that the file leaves out, or "".
type implied func(f *model.Field) string

// fill sets every field of a table from the file, else from imply, else to its
// default, and reports the keys that are missing or do not apply.
func fill[T any](o *object, table *model.Table[T], into *T, imply implied) {
	table.Fill(into, func(f *model.Field) string {
		if value, ok := o.value(f); ok {
			return value
		}
		if group, isSwitch := strings.CutSuffix(f.Key, ".enabled"); isSwitch && o.has(group) {
			return "true"
		}
		if imply != nil {
			if value := imply(f); value != "" {
				return value
			}
		}
		if f.Required && !o.has(f.Key) && settled(o, table, into, f) {
			o.missing(f.Key, prefixed(" ", condition(f.When)))
		}
		return f.Default
	})
	refuseUnused(o, table, into)
}

// refuseUnused reports the keys that the file gives, but that mean nothing in this object.
func refuseUnused[T any](o *object, table *model.Table[T], into *T) {
	for _, e := range o.entries {
		if e.used || o.layout.part(e.key) != nil || !o.sound(e.key) {
			continue
		}
		if o.layout.keys[e.key] {
			// An empty mapping stands for the group's switch.
			if e.key = o.layout.switchOf(e.key); e.key == "" || len(e.value.Content) > 0 || o.has(e.key) {
				continue
			}
		}
		if why := whyNot(o, table, into, e.key); why != "" {
			o.of(e.name).errorf("%s %s", strings.TrimSuffix(e.key, ".enabled"), why)
			o.faulty = append(o.faulty, e.key)
		}
	}
}

// settled reports whether the fields that decide if f applies were read without error.
func settled[T any](o *object, table *model.Table[T], into *T, f *model.Field) bool {
	for f != nil && f.When.Key != "" {
		if e := o.find(f.When.Key); !o.sound(f.When.Key) && (e == nil || e.used) {
			return false
		}
		f = table.Row(into, f.When.Key)
	}
	return true
}

// whyNot says why a key does not apply, or returns "" if it does or that cannot be told.
func whyNot[T any](o *object, table *model.Table[T], into *T, key string) string {
	f := table.Row(into, key)
	if f == nil {
		var on []model.Protocol
		for _, row := range o.layout.rowsFor(key) {
			on = append(on, row.On...)
		}
		return onlyFor(on)
	}
	if table.Applies(into, f) || !settled(o, table, into, f) {
		return ""
	}
	// The cause is the first condition in the chain that fails.
	for parent := table.Row(into, f.When.Key); !table.Applies(into, parent); parent = table.Row(into, f.When.Key) {
		f = parent
	}
	if f.When.Key == "redirectTo" {
		return notOnRedirect
	}
	if group, isSwitch := strings.CutSuffix(f.When.Key, ".enabled"); isSwitch {
		return fmt.Sprintf("does not apply, since %s is off", group)
	}
	return "applies only " + condition(f.When)
}

const notOnRedirect = "does not apply to a redirect, which forwards nothing"

func onlyFor(on []model.Protocol) string {
	return fmt.Sprintf("applies only to %s listeners", protocolList(on))
}

// protocolList names protocols in a sentence, in a fixed order.
func protocolList(on []model.Protocol) string {
	var names []string
	for _, p := range model.Protocols {
		if slices.Contains(on, p) {
			names = append(names, string(p))
		}
	}
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// condition puts a field's condition into words.
func condition(c model.Condition) string {
	switch {
	case c.Key == "":
		return ""
	case c.Is == "" && c.Not:
		return "with " + c.Key
	case c.Is == "":
		return "without " + c.Key
	case c.Not:
		return fmt.Sprintf("when %s is not %s", c.Key, c.Is)
	}
	return fmt.Sprintf("when %s is %s", c.Key, c.Is)
}

func prefixed(prefix, text string) string {
	if text == "" {
		return ""
	}
	return prefix + text
}
