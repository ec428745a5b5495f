package spec

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// directory is the named objects of a topology, or of a load balancer.
type directory struct {
	claims  claims
	names   map[model.Kind]map[string]place
	renames []rename
	refs    []reference
	// unsure holds the kinds of which some object has no readable name.
	unsure map[model.Kind]bool
}

type rename struct {
	at   place
	kind model.Kind
	from string
}

// reference is a use of a name, which may be declared later or in another file.
type reference struct {
	at    place
	field *model.Field
	name  string
}

func newDirectory() *directory {
	return &directory{claims: claims{}, names: map[model.Kind]map[string]place{}, unsure: map[model.Kind]bool{}}
}

// declare enters an object, and reports whether it has a name of its own.
func (d *directory) declare(o *object, kind model.Kind, id *model.Identity) bool {
	if id.Name == "" {
		d.unsure[kind] = true
		return false
	}
	noun := o.layout.noun
	if !d.claims.unique(noun, id.Name, o.key("name")) {
		return false
	}
	if d.names[kind] == nil {
		d.names[kind] = map[string]place{}
	}
	d.names[kind][id.Name] = o.key("name")
	if id.ID != "" {
		if first, taken := d.claims.take("id of "+noun, id.ID, o.key("id")); taken {
			o.fail("id", "id %s is given to two objects; first at %s", id.ID, first)
		}
	}
	if id.RenamedFrom != "" {
		at := o.key("renamedFrom")
		d.renames = append(d.renames, rename{at, kind, id.RenamedFrom})
		if first, taken := d.claims.take("renamed "+noun, id.RenamedFrom, at); taken {
			at.errorf("two objects are renamed from %q; first at %s", id.RenamedFrom, first)
		}
	}
	return true
}

// checkTaggable reports a name that cannot be stored in the tags that mark ownership.
func checkTaggable(o *object, key, value string) {
	if strings.HasPrefix(value, "aliyun") {
		o.key(key).errorf("%s must not start with \"aliyun\": it is kept in a tag, and the service refuses such values", key)
	}
}

// warnOfCloudName reports a text that the file gives and the service would refuse.
// It is no error, since the live object may have that name already.
func warnOfCloudName(o *object, key, value string, takes *model.Shape) {
	if value != "" && o.has(key) && !takes.Pattern().MatchString(value) {
		o.key(key).warnf("the service would refuse the %s %q; it takes %s", key, value, takes.Means)
	}
}

// doubt notes that a part of o was not read whole, so a name that seems to be missing may be in it.
func (d *directory) doubt(o *object, kinds ...model.Kind) {
	for _, kind := range kinds {
		d.unsure[kind] = d.unsure[kind] || !o.sound(string(kind))
	}
}

// check reports dangling references, and renames from names that are still in use.
func (d *directory) check(scope string) {
	for _, r := range d.renames {
		if other, declared := d.names[r.kind][r.from]; declared {
			r.at.errorf("renamedFrom names %q, which is still declared at %s", r.from, other)
		}
	}
	candidates := map[model.Kind][]string{}
	for _, r := range d.refs {
		kind := r.field.Refers
		if _, declared := d.names[kind][r.name]; declared || d.unsure[kind] || r.at.file.loader.errors.overflow {
			continue
		}
		if candidates[kind] == nil {
			candidates[kind] = slices.Concat(slices.Sorted(maps.Keys(d.names[kind])), r.field.Words)
		}
		r.at.errorf("%s names %q, which is not among the %s of %s%s", r.field.Key, r.name, kind, scope,
			cmp.Or(lookalikeHint(r.name), didYouMean(r.name, candidates[kind])))
	}
}

func sortByName[T any, P model.Named[T]](objects []P) {
	slices.SortFunc(objects, func(a, b P) int { return cmp.Compare(a.Ident().Name, b.Ident().Name) })
}
