package op

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// A state knows a rule by its domain and path, which cannot change.

func ruleNames(rules []*model.Rule) string {
	names := text.Some(list.Map(rules, func(r *model.Rule) string { return r.Name }))
	if len(rules) == 1 {
		return "rule " + names
	}
	return "rules " + names
}

func sameMatch(rule *model.Rule) func(*model.Rule) bool {
	return func(other *model.Rule) bool { return other.Domain == rule.Domain && other.Path == rule.Path }
}

func among(rules []*model.Rule) func(*model.Rule) bool {
	return func(rule *model.Rule) bool { return slices.ContainsFunc(rules, sameMatch(rule)) }
}

// needFreeName fails if another rule of the listener has the rule's name.
func needFreeName(l *model.Listener, rule *model.Rule) error {
	if slices.ContainsFunc(l.Rules, func(other *model.Rule) bool { return other.Name == rule.Name && !sameMatch(rule)(other) }) {
		return taken(fmt.Sprintf("a rule named %s on %s", rule.Name, l.Key()))
	}
	return nil
}

func groupOf(rule *model.Rule) model.Pool {
	return model.Pool{Kind: model.ServerGroups, Name: rule.ServerGroup}
}

// CreateRules makes rules one after another. They follow their listener's settings until an UpdateRule gives them their own.
type CreateRules struct {
	Listener model.ListenerKey
	Rules    []*model.Rule
}

func (o CreateRules) Summary() string {
	return fmt.Sprintf("create %s on %s", ruleNames(o.Rules), o.Listener)
}

func (o CreateRules) ID() ID {
	return identify("create rules", o.Listener.String(), list.Map(o.Rules, func(r *model.Rule) string {
		return r.Name + "=" + r.Match() + ">" + r.ServerGroup
	})...)
}

func (o CreateRules) Check(s State) error {
	err := s.needListener(o.Listener)
	for _, rule := range o.Rules {
		if err == nil {
			err = cmp.Or(s.needPool(groupOf(rule)), needFreeName(s.listener(o.Listener), rule))
		}
	}
	return err
}

func (o CreateRules) Apply(s State) State {
	return s.editListener(o.Listener, func(l *model.Listener) {
		for _, r := range o.Rules {
			if !slices.ContainsFunc(l.Rules, sameMatch(r)) {
				l.Rules = with(l.Rules, &model.Rule{Domain: r.Domain, Path: r.Path})
			}
			l.Rules = editedIn(l.Rules, sameMatch(r), func(made *model.Rule) { made.Name, made.ServerGroup = r.Name, r.ServerGroup })
		}
	})
}

func (o CreateRules) without(s State) Write {
	o.Rules = dropped(o.Rules, func(r *model.Rule) bool {
		made := list.Find(s.listener(o.Listener).Rules, sameMatch(r))
		return made != nil && made.Name == r.Name && made.ServerGroup == r.ServerGroup
	})
	return o
}

// UpdateRule gives a rule the name, group and settings of another with the same domain and path.
type UpdateRule struct {
	Listener model.ListenerKey
	// Rule has no ID if this run creates it.
	Rule *model.Rule
	// Frees is the name that the rule gives up for another's sake, if that is all that changes.
	Frees string
}

func (o UpdateRule) ID() ID {
	return identify("set rule", o.Listener.String(), values(model.RuleFields, o.Rule)...)
}

func (o UpdateRule) Summary() string {
	switch {
	case o.Frees != "":
		return fmt.Sprintf("rename rule %s to %s, to free its name", o.Frees, o.Rule.Name)
	case o.Rule.ID == "" && o.Rule.Override:
		return "give rule " + o.Rule.Name + " its own settings"
	}
	return fmt.Sprintf("update rule %s of %s", o.Rule.Name, o.Listener)
}

func (o UpdateRule) Check(s State) error {
	l := s.listener(o.Listener)
	if l == nil || !slices.ContainsFunc(l.Rules, sameMatch(o.Rule)) {
		return missing{fmt.Sprintf("rule %s of %s", o.Rule.Name, o.Listener)}
	}
	return cmp.Or(s.needPool(groupOf(o.Rule)), needFreeName(l, o.Rule))
}

func (o UpdateRule) Apply(s State) State {
	return s.editListener(o.Listener, func(l *model.Listener) {
		l.Rules = editedIn(l.Rules, sameMatch(o.Rule), func(r *model.Rule) {
			want := model.RuleFields.Keeping(o.Rule, r, o.Rule.LeftAlone)
			assign(model.RuleFields, r, want, func(f *model.Field) bool { return f.SetName() != "" })
		})
	})
}

// DeleteRules deletes rules one after another.
type DeleteRules struct {
	Listener model.ListenerKey
	Rules    []*model.Rule
}

func (o DeleteRules) Summary() string {
	return fmt.Sprintf("delete %s of %s", ruleNames(o.Rules), o.Listener)
}
func (o DeleteRules) Check(s State) error { return s.needListener(o.Listener) }
func (DeleteRules) removes()              {}

func (o DeleteRules) ID() ID {
	return identify("delete rules", o.Listener.String(), list.Map(o.Rules, (*model.Rule).Match)...)
}

// Deletes reports whether a rule is among those that go.
func (o DeleteRules) Deletes(rule *model.Rule) bool { return among(o.Rules)(rule) }

func (o DeleteRules) Apply(s State) State {
	return s.editListener(o.Listener, func(l *model.Listener) { l.Rules = dropped(l.Rules, o.Deletes) })
}

func (o DeleteRules) without(s State) Write {
	o.Rules = list.Filter(o.Rules, among(s.listener(o.Listener).Rules))
	return o
}
