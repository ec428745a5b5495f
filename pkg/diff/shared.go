package diff

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// kindRules is what one kind of top-level object does its own way.
type kindRules[T any] struct {
	kind model.Kind
	// adoptable kinds can take over a live object that has no owner.
	adoptable bool
	// borrowed reports whether a declared object is only used, and never changed.
	borrowed func(want *T) bool
	// score ranks namesakes. One with a negative score is not the declared object at all.
	score func(want, live *T) int
	// compare fills in the pair of a declared object; live may be nil.
	compare func(o *Object[T], want, live *T, namesakes []*T)
}

// topLevel matches and compares all objects of one kind.
func topLevel[T any, P model.Named[T]](c *comparer, rules kindRules[T], want, live []P) []*Object[T] {
	claimed := claim(c.result.Owner, want, live, rules)
	var objects []*Object[T]
	leftover := func(l P, name, scopeName string, standing Standing) {
		c.know(rules.kind, l.Ident().ID, name)
		if c.Scope.Has(rules.kind.Address(scopeName)) {
			objects = append(objects, &Object[T]{Pair[T]{Change: Change{Address: rules.kind.Address(name), Op: Delete}, Live: l}, standing})
		}
	}
	for _, w := range want {
		name := w.Ident().Name
		best, namesakes := choose(w, claimed.found[name], func(l P) int { return rules.score(w, l) })
		if best != nil && w.Ident().ID == "" && rules.score(w, best) < 0 {
			best, namesakes = nil, append([]P{best}, namesakes...)
		}
		problem := claimed.problems[name]
		if problem != "" {
			best, namesakes = nil, nil
		}
		if best != nil {
			c.know(rules.kind, best.Ident().ID, name)
		}
		if c.Scope.Has(rules.kind.Address(name)) {
			o := declared(c, rules, w, best, namesakes, problem)
			if o.Op == Create && o.Problem == "" {
				checkOtherOwners(c, &o.Standing, rules.kind, w.Ident(), claimed.byName[name])
			}
			objects = append(objects, o)
		}
		for _, l := range namesakes {
			leftover(l, qualified(name, l.Ident().ID), name, Standing{Namesake: true})
		}
	}
	orphans, names := claimed.orphans()
	for i, l := range orphans {
		if c.Destroy {
			c.know(rules.kind, l.Ident().ID, names[i])
		} else {
			leftover(l, names[i], l.Ident().Name, Standing{Orphan: true})
		}
	}
	return objects
}

func declared[T any, P model.Named[T]](c *comparer, rules kindRules[T], want, live P, namesakes []P, problem string) *Object[T] {
	o := &Object[T]{Pair: Pair[T]{Change: Change{Address: rules.kind.Address(want.Ident().Name)}, Want: want, Live: live}}
	borrowed := rules.borrowed(want)
	switch {
	case c.Destroy && live != nil && !borrowed && live.Ident().Owner == c.result.Owner:
		o.Op, o.Want = Delete, nil
	case c.Destroy && live != nil && !borrowed:
		o.Notes = append(o.Notes, fmt.Sprintf("left alone: %s has this name, but was never adopted", live.Ident().ID))
	case c.Destroy:
	case problem != "":
		o.Problem = problem
	case !borrowed:
		others := make([]*T, len(namesakes))
		for i, namesake := range namesakes {
			others[i] = namesake
		}
		rules.compare(o, want, live, others)
		o.drop("displayName", want.Ident().Name)
		if live != nil {
			markOwnership(&o.Change, c.result.Owner, want.Ident(), live.Ident())
		}
	}
	return o
}

// checkOtherOwners looks at the live objects that have the name of one that is
// to be created, since a changed owner in the file looks just like this.
func checkOtherOwners(c *comparer, s *Standing, kind model.Kind, want *model.Identity, namesakes []*model.Identity) {
	for _, other := range namesakes {
		switch owner := c.result.Owner; {
		case other.Owner == owner || other.Owner == "":
		case strings.EqualFold(other.Owner, owner):
			s.Problem = fmt.Sprintf("%s has this name under the owner %q, which differs from %q only in letter case; "+
				"spell the owner as before, or choose one that is clearly another", other.ID, other.Owner, owner)
		case kind == model.LoadBalancers:
			s.Notes = append(s.Notes, fmt.Sprintf("the owner %q already has a load balancer named %s (%s); this makes a second one, which is billed too",
				other.Owner, want.Name, other.ID))
		}
	}
}

// know records the name that a live object goes by.
func (c *comparer) know(kind model.Kind, id, name string) {
	c.names[kindID{kind, id}] = name
	c.result.IDs[kind.Address(name)] = id
}

// nameOf turns a live reference into a name. Someone else's object goes by its ID.
func (c *comparer) nameOf(kind model.Kind, id string) string {
	if name, ok := c.names[kindID{kind, id}]; ok {
		return name
	}
	c.know(kind, id, qualified("", id))
	return qualified("", id)
}

func inUse(uses []model.Use) int { return min(len(uses), 1) }

func (c *comparer) tlsPolicies(want, live []*model.TLSPolicy) []*Object[model.TLSPolicy] {
	return topLevel(c, kindRules[model.TLSPolicy]{
		kind:     model.TLSPolicies,
		borrowed: func(w *model.TLSPolicy) bool { return w.ID != "" },
		score:    func(_, l *model.TLSPolicy) int { return inUse(l.UsedBy) },
		compare: func(o *Object[model.TLSPolicy], w, l *model.TLSPolicy, _ []*model.TLSPolicy) {
			if l == nil {
				o.Pair = pair(model.TLSPolicyFields, o.Address, w, nil, nil)
				return
			}
			// In the table, a policy with an ID is a borrowed one, which has no settings.
			settings := *l
			settings.ID = ""
			o.Pair = pair(model.TLSPolicyFields, o.Address, w, &settings, nil)
			o.Live = l
		},
	}, want, live)
}

// ACL is an access control list with its entries.
type ACL struct {
	*Object[model.ACL]
	Entries []Pair[model.ACLEntry]
}

// Changes lists the differences in the ACL's entries.
func (a *ACL) Changes() []Change { return changes(nil, a.Entries) }

func (c *comparer) acls(want, live []*model.ACL) []*ACL {
	objects := topLevel(c, kindRules[model.ACL]{
		kind:      model.ACLs,
		adoptable: true,
		borrowed:  func(w *model.ACL) bool { return w.Borrowed },
		score:     func(_, l *model.ACL) int { return inUse(l.UsedBy) },
		compare: func(o *Object[model.ACL], w, l *model.ACL, _ []*model.ACL) {
			o.Pair = pair(model.ACLFields, o.Address, w, l, nil)
			o.drop("displayName", model.ACLDisplayName(c.result.Owner, w.Name))
		},
	}, want, live)
	acls := make([]*ACL, len(objects))
	for i, o := range objects {
		acls[i] = &ACL{Object: o}
		if o.Want != nil && o.Live != nil && o.Want.Borrowed {
			asItIs := *o.Want
			asItIs.IPVersion, asItIs.Entries = o.Live.IPVersion, o.Live.Entries
			o.Want = &asItIs
		}
		if o.Want != nil && o.Problem == "" && !c.Destroy {
			acls[i].Entries = entries(o.Address, o.Want.Entries, orZero(o.Live).Entries)
		}
	}
	checkACLNames(acls, live)
	return acls
}

func entries(parent model.Address, want, live []model.ACLEntry) []Pair[model.ACLEntry] {
	var pairs []Pair[model.ACLEntry]
	live = slices.Clone(live)
	for _, w := range want {
		var match *model.ACLEntry
		match, live = extract(live, func(l model.ACLEntry) bool { return l.CIDR == w.CIDR })
		pairs = append(pairs, pair(model.ACLEntryFields, parent.Child(model.Entries, w.CIDR), &w, match, nil))
	}
	for _, l := range live {
		pairs = append(pairs, pair(model.ACLEntryFields, parent.Child(model.Entries, l.CIDR), nil, &l, nil))
	}
	return pairs
}

// extract takes the first item that matches out of a slice, which it reuses.
func extract[T any](items []T, matches func(T) bool) (*T, []T) {
	i := slices.IndexFunc(items, matches)
	if i < 0 {
		return nil, items
	}
	item := items[i]
	return &item, slices.Delete(items, i, i+1)
}

// orZero stands an empty object in for one that does not exist.
func orZero[T any](object *T) *T {
	if object == nil {
		return new(T)
	}
	return object
}
