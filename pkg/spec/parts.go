package spec

import (
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// child opens the one object of a part, or returns nil.
func (o *object) child(key string) *object {
	e := o.find(key)
	if e == nil {
		return nil
	}
	inner, ok := o.open(e.value, o.layout.part(key).of, "")
	if !ok {
		o.faulty = append(o.faulty, key)
	}
	return inner
}

// list returns the items of a part.
func (o *object) list(key string) []*yaml.Node {
	e := o.find(key)
	if e == nil {
		return nil
	}
	items, ok := e.value.Content, e.value.Kind == yaml.SequenceNode
	switch form := o.layout.part(key).form; {
	case isNull(e.value):
		o.key(key).errorf("%s has no value, which is what a cut file or a broken template leaves; write [] if you mean none", key)
	case form == whitelist || key == string(model.Entries):
		items, ok = o.itemsBy(splitNetworks, e.value, key)
	case form == words || form == values:
		items, ok = o.items(e.value, key)
	case form == patterns && e.value.Kind == yaml.ScalarNode:
		items, ok = []*yaml.Node{e.value}, true
	case !ok:
		o.wrongShape(e.value, key, `a list, with "- " before each item`)
	}
	if !ok {
		o.faulty = append(o.faulty, key)
		return nil
	}
	return items
}

// each opens the objects in a part. The naming keys make up the end of their addresses.
func (o *object) each(kind model.Kind, naming ...string) func(func(*object) bool) {
	return func(yield func(*object) bool) {
		for _, item := range o.list(string(kind)) {
			inner, ok := o.open(item, o.layout.part(string(kind)).of, kind, naming...)
			if !ok {
				if !slices.Contains(o.faulty, string(kind)) {
					o.faulty = append(o.faulty, string(kind))
				}
				continue
			}
			// An object costs the memory of all its settings, however few the file gives.
			if !inner.spend(len(inner.layout.rows)/2) || !yield(inner) {
				return
			}
		}
	}
}
