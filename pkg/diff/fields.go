package diff

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// identityKeys say which object is meant, or how to treat it. They are not settings.
var identityKeys = []string{"name", "id", "renamedFrom", "borrowed", "compareChain", "allowDisruption", "protocol", "port", "domain", "cidr"}

// skipper picks rows whose live value is taken as it is.
type skipper func(*model.Field) bool

func skipKeys(keys ...string) skipper {
	return func(f *model.Field) bool { return slices.Contains(keys, f.Key) }
}

func (s skipper) or(other skipper) skipper {
	return func(f *model.Field) bool { return s(f) || other(f) }
}

// pair compares two objects by their table. Either may be nil.
func pair[T any](table *model.Table[T], address model.Address, want, live *T, skip skipper) Pair[T] {
	p := Pair[T]{Change: Change{Address: address}, Live: live}
	if want == nil {
		p.Op = Delete
		return p
	}
	merged := *want
	p.Want = &merged
	for _, f := range table.Rows {
		// The two differ under a switch that keeps its live value.
		switch declared, applies := table.Applies(want, f), table.Applies(&merged, f); {
		case slices.Contains(identityKeys, f.Key):
		case applies && (declared || f.Keep):
			if field, differs := compareField(table, f, &merged, live, skip); differs {
				p.add(field)
			}
		case declared:
			table.Put(&merged, f, "")
		case applies && live != nil:
			table.Put(&merged, f, table.Get(live, f))
		}
	}
	if live == nil {
		p.Op = Create
	}
	return p
}

// compareField compares one setting, and fills it in from live where the file leaves it alone.
func compareField[T any](table *model.Table[T], f *model.Field, merged, live *T, skip skipper) (Field, bool) {
	to := table.Get(merged, f)
	silent := f.Keep && to == ""
	if to = unlessCleared(f, to); to == "" {
		table.Put(merged, f, "")
	}
	if live == nil || !table.Applies(live, f) {
		// There is nothing to compare with, so show what is worth a reader's eye.
		return Field{Key: f.Key, To: to}, to != f.Default && to != ""
	}
	from := unlessCleared(f, table.Get(live, f))
	if silent || (skip != nil && skip(f)) {
		table.Put(merged, f, from)
		return Field{}, false
	}
	return Field{Key: f.Key, From: from, To: to, Replaces: f.Replaces != nil && f.Replaces(from, to)}, from != to
}

// unlessCleared returns "" for the value that unsets a field, such as a timeout of 0.
func unlessCleared(f *model.Field, value string) string {
	if f.Clear != "" && f.ToWire(value) == f.Clear {
		return ""
	}
	return value
}

// add records a field and raises the operation to what it needs.
func (c *Change) add(f Field) {
	c.Fields = append(c.Fields, f)
	switch {
	case f.Replaces:
		c.Op = Replace
	case c.Op == None:
		c.Op = Update
	}
}

// drop forgets a field of a new object that says nothing.
func (c *Change) drop(key, obvious string) {
	if c.Op == Create {
		c.Fields = slices.DeleteFunc(c.Fields, func(f Field) bool { return f.Key == key && f.To == obvious })
	}
}

// unchanged pairs a live object with itself.
func unchanged[T any](address model.Address, live *T) Pair[T] {
	return Pair[T]{Change: Change{Address: address}, Want: live, Live: live}
}

// wanted collects the end states of the objects that stay.
func wanted[T any](pairs []Pair[T]) []*T {
	var all []*T
	for _, p := range pairs {
		if p.Want != nil {
			all = append(all, p.Want)
		}
	}
	return all
}
