package spec

import (
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// object is a mapping of a file that is being read by a layout.
type object struct {
	place
	layout *layout
	// entries has the known keys, groups and their members alike.
	entries []entry
	// strays are the keys that the layout lacks, and faulty the keys with a reported error.
	strays, faulty []string
}

// entry is a key that a file gives.
type entry struct {
	// key has dots for a member of a group.
	key         string
	name, value *yaml.Node
	used        bool
}

// open starts to read a node. Its problems carry the address of the enclosing
// object, followed by kind and the values of the naming keys.
func (p place) open(n *yaml.Node, y *layout, kind model.Kind, naming ...string) (*object, bool) {
	if isLayered(n) {
		inner, layers, ok := p.unfold(n)
		if !ok {
			return nil, false
		}
		p, n = inner, inner.merge(layers, y)
	}
	o := &object{place: p.of(n), layout: y}
	switch {
	case n.Kind == yaml.MappingNode:
		o.extendAddress(n, kind, naming)
		o.entries = make([]entry, 0, len(n.Content)/2)
		o.gather(n, "")
	case y.short != "" && n.Kind == yaml.ScalarNode && !isNull(n):
		o.entries = []entry{{key: y.short, name: n, value: n}}
	case y.short != "":
		p.wrongShape(n, y.a(), "a mapping, or just its "+y.short)
		return nil, false
	default:
		p.wrongShape(n, y.a(), "a mapping")
		return nil, false
	}
	for _, p := range y.parts {
		if p.required && !o.has(p.key) {
			o.missing(p.key, "")
		}
	}
	return o, true
}

func (o *object) extendAddress(n *yaml.Node, kind model.Kind, naming []string) {
	var name []string
	for _, wanted := range naming {
		if text := o.peek(valueOf(n, wanted)); text != "" && len(text) <= 80 && !looksLikeKey(text) {
			name = append(name, text)
		}
	}
	if len(name) > 0 && len(name) == len(naming) {
		o.address = strings.TrimPrefix(string(model.Address(o.address).Child(kind, strings.Join(name, ":"))), "/")
	}
}

func (o *object) gather(n *yaml.Node, group string) {
	for name, value := range pairs(n) {
		key := dotted(group, name.Value)
		isGroup, known := o.layout.keys[key]
		switch {
		case name.Value == extendsKey, key == varsKey:
		case o.layout == documentLayout && strings.HasPrefix(key, "x-"):
		case !known || strings.Contains(name.Value, "."):
			o.stray(name, group)
		default:
			o.entries = append(o.entries, entry{key: key, name: name, value: value})
			if isGroup {
				o.gatherGroup(key, name, value)
			}
		}
	}
}

// gatherGroup reads a key such as healthCheck, for which a bare true or false may stand.
func (o *object) gatherGroup(key string, name, value *yaml.Node) {
	if isLayered(value) {
		inner, layers, ok := o.unfold(value)
		if !ok {
			o.faulty = append(o.faulty, key)
			return
		}
		// Its keys are read as the object's own, so the object takes on its profiles.
		o.scope, value = inner.scope, inner.mergeGroup(layers)
		o.entries[len(o.entries)-1].value = value
	}
	switchKey := o.layout.switchOf(key)
	switch {
	case value.Kind == yaml.MappingNode && len(value.Content) == 0 && switchKey == "":
		o.fail(key, "%s is empty; give %s, or leave it out", key, strings.Join(o.layout.keysIn(key), " or "))
	case value.Kind == yaml.MappingNode:
		o.gather(value, key)
	case switchKey == "":
		o.wrongShape(value, key, "a mapping with "+strings.Join(o.layout.keysIn(key), " or "))
		o.faulty = append(o.faulty, key)
	case value.Kind == yaml.ScalarNode && !isNull(value):
		o.entries = append(o.entries, entry{key: switchKey, name: name, value: value})
	default:
		o.wrongShape(value, key, "a mapping, true or false")
		o.faulty = append(o.faulty, key)
	}
}

func (o *object) stray(name *yaml.Node, group string) {
	if o.file.loader.errors.overflow {
		return
	}
	within := o.layout.a()
	if group != "" {
		within = group
	}
	// An anchor brings the same key again and again, and a hint is costly to find.
	hints, asked := o.file.loader.hints, claim{within + o.layout.noun, name.Value}
	hint, known := hints[asked]
	if !known {
		hint = o.layout.unknownKeyHint(group, name.Value)
		hints[asked] = hint
	}
	o.of(name).errorf("unknown key %q in %s%s", name.Value, within, hint)
	o.strays = append(o.strays, name.Value+hint)
}

func (o *object) find(key string) *entry {
	for i := range o.entries {
		if o.entries[i].key == key {
			return &o.entries[i]
		}
	}
	return nil
}

func (o *object) has(key string) bool { return o.find(key) != nil }

// key returns the place of a key, or that of the object if it lacks the key.
func (o *object) key(key string) place {
	if e := o.find(key); e != nil {
		return o.of(e.name)
	}
	return o.place
}

// fail reports an error about a key, which later checks then leave alone.
func (o *object) fail(key, format string, args ...any) {
	o.key(key).errorf(format, args...)
	o.faulty = append(o.faulty, key)
}

// sound reports whether none of the keys has an error, or was probably meant by an unknown key.
func (o *object) sound(keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool {
		return slices.Contains(o.faulty, key) || slices.ContainsFunc(o.strays, func(stray string) bool {
			inner := key[strings.LastIndexByte(key, '.')+1:]
			return strings.Contains(stray, `"`+inner+`"`) || strings.HasPrefix(stray, inner+":") || strings.HasPrefix(stray, inner+"：")
		})
	})
}

// missing reports a required key, unless a misspelling of it has been reported.
func (o *object) missing(key, when string) {
	if o.sound(key) {
		group, _, _ := strings.Cut(key, ".")
		o.key(group).errorf("%s needs %s%s", o.layout.a(), key, when)
	}
	o.faulty = append(o.faulty, key)
}

// value returns the canonical value of a field, if the file gives a valid one.
func (o *object) value(f *model.Field) (string, bool) {
	e := o.find(f.Key)
	if e == nil || slices.Contains(o.faulty, f.Key) {
		return "", false
	}
	e.used = true
	value, ok := o.parse(e.value, f)
	if !ok {
		o.faulty = append(o.faulty, f.Key)
	}
	return value, ok
}

// setting returns the canonical value of a field that has no table, or else its default.
func (o *object) setting(f *model.Field) string {
	if value, ok := o.value(f); ok {
		return value
	}
	if f.Required && !o.has(f.Key) {
		o.missing(f.Key, "")
	}
	return f.Default
}

// number is setting for a whole number. One that is left out without a default is 0.
func (o *object) number(f *model.Field) int {
	n, _ := strconv.Atoi(o.setting(f))
	return n
}
