package clb

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

func inScope[T any, P model.Named[T]](scope model.Scope, kind model.Kind, declared []P) []P {
	return slices.DeleteFunc(slices.Clone(declared), func(d P) bool { return !scope.Has(kind.Address(d.Ident().Name)) })
}

// declarations finds declared objects by all that may tie a live one to them.
type declarations[P any] struct {
	owner                          string
	byID, byNameTag, byConsoleName map[string][]P
	ids, consoleNames              []string
}

func index[T any, P model.Named[T]](owner string, declared []P) declarations[P] {
	d := declarations[P]{owner: owner, byID: map[string][]P{}, byNameTag: map[string][]P{}, byConsoleName: map[string][]P{}}
	for _, object := range declared {
		add := func(to map[string][]P, keys ...string) []string {
			keys = slices.DeleteFunc(slices.Compact(keys), func(key string) bool { return key == "" })
			for _, key := range keys {
				to[key] = append(to[key], object)
			}
			return keys
		}
		id := object.Ident()
		add(d.byNameTag, id.Name, id.RenamedFrom)
		d.ids = append(d.ids, add(d.byID, id.ID)...)
		d.consoleNames = append(d.consoleNames, add(d.byConsoleName, id.DisplayName, id.Name)...)
	}
	return d
}

// claims returns the declared objects that a live one may stand for, or nil.
func (d declarations[P]) claims(live *model.Identity) []P {
	switch {
	case live.Owner == d.owner && live.Name != "":
		return slices.Concat(d.byID[live.ID], d.byNameTag[live.Name])
	case live.Owner == d.owner, live.Owner == "":
		return slices.Concat(d.byID[live.ID], d.byConsoleName[live.DisplayName])
	}
	return d.byID[live.ID]
}
