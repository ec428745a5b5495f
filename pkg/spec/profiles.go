package spec

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

const (
	profilesKey = "profiles"
	extendsKey  = "extends"
	varsKey     = "vars"
)

var profileNameRow = &model.Field{Key: "the name of a profile", Max: 80, Shape: model.NewShape(`[\p{L}\p{N}._-]+`, "letters, digits and . _ -")}

// mergeCost is how many values one in a profile counts as, since each use may merge it anew.
const mergeCost = 2

// profile is a named mapping that objects of any kind can extend.
type profile struct {
	name string
	at   place
	body *yaml.Node
	// values is what each use counts towards maxValues.
	values int
}

// use is the place at which an object extends a profile.
type use struct {
	profile *profile
	at      place
}

// defineProfiles enters the profiles of a document. Their keys are checked where they are used, since that decides what they mean.
func (l *loader) defineProfiles(at place, n *yaml.Node) {
	if n.Kind != yaml.MappingNode {
		at.wrongShape(n, profilesKey, "a mapping from names to settings")
		l.incomplete = true
		return
	}
	for key, body := range pairs(n) {
		name, ok := at.of(key).parseText(key.Value, profileNameRow)
		switch first := l.profiles[name]; {
		case !ok:
			l.incomplete = true
		case body.Kind != yaml.MappingNode:
			at.wrongShape(body, "profile "+name, "a mapping")
			l.incomplete = true
		case first != nil:
			at.of(key).errorf("profile %q is declared twice; first at %s", name, first.at)
		case valueOf(body, profilesKey) != nil:
			at.of(key).abandonf("profile %q holds profiles, which belong at the top of a document", name)
		default:
			p, mark := &profile{name: name, at: at.of(key), body: body}, &yaml.Node{}
			p.values = mergeCost * markNodes(body, mark)
			l.profiles[name], l.profileOf[mark] = p, p
		}
	}
}

// markNodes lets every node of a profile be traced to it, wherever it is merged
// into, and returns their size. It uses Alias, which is free once aliases are resolved.
func markNodes(n, mark *yaml.Node) (values int) {
	n.Alias = mark
	values = 1 + len(n.Value)/bytesPerValue
	for _, child := range n.Content {
		values += markNodes(child, mark)
	}
	return values
}

// checkProfiles reports cycles and unknown names, also in profiles that nothing uses.
func (l *loader) checkProfiles() {
	u := unfolding{literal: true}
	for _, name := range slices.Sorted(maps.Keys(l.profiles)) {
		p := l.profiles[name]
		u.at = p.at.enter()
		u.extend(p, p.at)
	}
}

// unfolding lists the mappings that make up an object, the weakest first.
// A profile that is reached twice counts at its first place, so it never undoes what extends it.
type unfolding struct {
	at     place
	layers []*yaml.Node
	// path is the profiles that are being followed, and done those that have been.
	path []*profile
	done map[*profile]bool
	// literal passes over the names that have variables.
	literal bool
	failed  bool
}

// unfold returns the layers of an object, and a place that knows their variables and profiles.
func (p place) unfold(n *yaml.Node) (place, []*yaml.Node, bool) {
	u := unfolding{at: p.enter()}
	own := layersOf(n)
	// An object's own variables may name its profiles, and in the end they win over theirs.
	u.at.defineVars(own)
	for _, layer := range own {
		u.add(layer)
	}
	if len(u.layers) > len(own) {
		u.at.defineVars(u.layers)
	}
	return u.at, u.layers, !u.failed
}

func (u *unfolding) add(layer *yaml.Node) {
	if names := valueOf(layer, extendsKey); names != nil && (!u.literal || !hasVariables(names)) {
		items, ok := u.at.items(names, extendsKey)
		u.failed = u.failed || !ok
		for _, item := range items {
			if p := u.find(item); p != nil {
				u.extend(p, u.at.of(item))
			} else {
				u.failed = true
			}
		}
	}
	u.layers = append(u.layers, layer)
}

func (u *unfolding) find(item *yaml.Node) *profile {
	l := u.at.file.loader
	name, ok := u.at.text(item, "an item of extends")
	if !ok || l.profiles[name] != nil {
		return l.profiles[name]
	}
	if !l.lacksProfiles && !l.errors.overflow {
		hint := "; give -f the file that has it, too"
		if len(l.profiles) <= maxCandidates {
			hint = cmp.Or(didYouMean(name, slices.Sorted(maps.Keys(l.profiles))), hint)
		}
		u.at.of(item).errorf("extends names %q, which is not among the profiles%s", name, hint)
	}
	return nil
}

func (u *unfolding) extend(p *profile, at place) {
	switch start := slices.Index(u.path, p); {
	case u.done[p]:
	case start >= 0:
		u.failed = true
		at.errorf("profiles extend each other in a circle: %s", circle(u.path[start:]))
	case len(u.path) == maxDepth:
		u.failed = true
		at.exhaust("profiles extend each other more than the limit of %d levels deep", maxDepth)
	case !at.spend(p.values):
		u.failed = true
	default:
		if !u.literal {
			u.at.scope.uses = append(u.at.scope.uses, use{p, at})
		}
		u.path = append(u.path, p)
		u.add(p.body)
		u.path = u.path[:len(u.path)-1]
		if u.done == nil {
			u.done = map[*profile]bool{}
		}
		u.done[p] = true
	}
}

func circle(path []*profile) string {
	var names []string
	for _, p := range path {
		names = append(names, p.name)
	}
	return strings.Join(append(names, names[0]), " → ")
}

// usage ends a message about a place in a profile with the line that brought it into the document.
func (p place) usage() string {
	at := p
	// The bound is for a profile that a part of itself extends.
	for i := 0; at.profile != nil && i < 4*maxDepth; i++ {
		user, found := at.scope.userOf(at.profile)
		if !found {
			break
		}
		at = user
	}
	if at == p {
		return ""
	}
	return fmt.Sprintf(" (in profile %q, used at %s)", p.profile.name, at)
}

// userOf finds the nearest use of a profile or, since profiles of one file can share an anchor, of its file.
func (s *scope) userOf(p *profile) (at place, found bool) {
	for ; s != nil; s = s.outer {
		for _, u := range s.uses {
			if u.profile == p {
				return u.at, true
			}
			if !found && u.profile.at.file == p.at.file {
				at, found = u.at, true
			}
		}
	}
	return at, found
}
