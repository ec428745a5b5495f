package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// claims decides which live top-level object each declared one stands for.
type claims[T any, P model.Named[T]] struct {
	owner string
	live  []P
	// found has the candidates of each declared name, the best one first.
	found    map[string][]P
	problems map[string]string
	taken    map[P]bool
	// byName has the live objects by their name tags, whoever owns them.
	byName map[string][]*model.Identity
}

// claim goes from the strongest evidence to the weakest: a pinned ID, the name
// tag, the former name and, for kinds that can be adopted, the console name.
func claim[T any, P model.Named[T]](owner string, want, live []P, rules kindRules[T]) *claims[T, P] {
	c := &claims[T, P]{owner: owner, live: live, found: map[string][]P{}, problems: map[string]string{}, taken: map[P]bool{}}
	byID := index(live, func(i *model.Identity) string { return i.ID })
	byName := index(live, func(i *model.Identity) string { return i.Owner + "/" + i.Name })
	byConsole := index(live, func(i *model.Identity) string { return i.DisplayName })
	for _, w := range identities(want) {
		if w.ID != "" && !c.take(w, byID[w.ID]) {
			c.problems[w.Name] = fmt.Sprintf("there is none with the ID %s in this region", w.ID)
		}
	}
	for _, w := range identities(want) {
		c.take(w, byName[owner+"/"+w.Name])
	}
	for _, w := range identities(want) {
		if w.RenamedFrom != "" && c.found[w.Name] == nil {
			c.take(w, byName[owner+"/"+w.RenamedFrom])
		}
	}
	for _, w := range want {
		if rules.adoptable && !rules.borrowed(w) {
			c.takeUnowned(w.Ident(), byConsole)
		}
	}
	c.byName = map[string][]*model.Identity{}
	for _, l := range identities(live) {
		c.byName[l.Name] = append(c.byName[l.Name], l)
	}
	return c
}

func identities[T any, P model.Named[T]](objects []P) []*model.Identity {
	all := make([]*model.Identity, len(objects))
	for i, object := range objects {
		all[i] = object.Ident()
	}
	return all
}

// index groups objects by a key, the oldest first.
func index[T any, P model.Named[T]](objects []P, key func(*model.Identity) string) map[string][]P {
	groups := map[string][]P{}
	for _, object := range slices.SortedFunc(slices.Values(objects), byAge[T, P]) {
		k := key(object.Ident())
		groups[k] = append(groups[k], object)
	}
	return groups
}

func byAge[T any, P model.Named[T]](a, b P) int {
	return cmp.Or(a.Ident().Created.Compare(b.Ident().Created), cmp.Compare(a.Ident().ID, b.Ident().ID))
}

func (c *claims[T, P]) take(w *model.Identity, candidates []P) (took bool) {
	for _, candidate := range candidates {
		if !c.taken[candidate] {
			c.taken[candidate], took = true, true
			c.found[w.Name] = append(c.found[w.Name], candidate)
		}
	}
	return took
}

func (c *claims[T, P]) takeUnowned(w *model.Identity, byConsole map[string][]P) {
	if found := c.found[w.Name]; found != nil || w.ID != "" {
		if found != nil && found[0].Ident().Owner != c.owner && found[0].Ident().Owner != "" {
			c.problems[w.Name] = fmt.Sprintf("%s belongs to the owner %q", w.ID, found[0].Ident().Owner)
		}
		return
	}
	named := byConsole[w.DisplayName]
	if named == nil && w.DisplayName == model.ACLDisplayName(c.owner, w.Name) {
		named = byConsole[w.Name]
	}
	free := slices.DeleteFunc(slices.Clone(named), func(l P) bool {
		i := l.Ident()
		return c.taken[l] || (i.Owner != "" && (i.Owner != c.owner || i.Name != ""))
	})
	if len(free) > 1 {
		c.problems[w.Name] = fmt.Sprintf("the name matches %d that have no owner (%s); say which is meant with id:", len(free), idList(free))
		return
	}
	c.take(w, free)
}

func idList[T any, P model.Named[T]](objects []P) string {
	var ids []string
	for _, i := range identities(objects) {
		ids = append(ids, i.ID)
	}
	return strings.Join(ids, ", ")
}

// orphans returns the owned objects that nothing claimed, with the names they go by.
func (c *claims[T, P]) orphans() (objects []P, names []string) {
	count := map[string]int{}
	for _, l := range slices.SortedFunc(slices.Values(c.live), byAge[T, P]) {
		if !c.taken[l] && l.Ident().Owner == c.owner {
			objects = append(objects, l)
			count[l.Ident().Name]++
		}
	}
	for _, i := range identities(objects) {
		if i.Name == "" || count[i.Name] > 1 {
			names = append(names, qualified(i.Name, i.ID))
		} else {
			names = append(names, i.Name)
		}
	}
	return objects, names
}

// qualified names a live object whose plain name is ambiguous.
func qualified(name, id string) string { return name + "@" + id }

// choose splits candidates into the one to keep and its namesakes. A pinned one
// is always kept; otherwise the highest score wins, and then the oldest.
func choose[T any, P model.Named[T]](want P, candidates []P, score func(P) int) (best P, namesakes []P) {
	if len(candidates) == 0 {
		return nil, nil
	}
	ranked := slices.Clone(candidates)
	if want.Ident().ID == "" && len(ranked) > 1 {
		slices.SortStableFunc(ranked, func(a, b P) int { return cmp.Compare(score(b), score(a)) })
	}
	return ranked[0], ranked[1:]
}

// markOwnership adds what the ownership tags lack to the change of a matched object.
func markOwnership(c *Change, owner string, want, live *model.Identity) {
	switch {
	case live.Owner == "":
		c.Fields = append([]Field{{Key: "owner", To: owner}}, c.Fields...)
		if c.Op != Replace {
			c.Op = Adopt
		}
	case live.Name != want.Name:
		c.add(Field{Key: "name", From: live.Name, To: want.Name})
	}
}
