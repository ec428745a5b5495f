package diff

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// A listener or a rule is written whole. Its Want, and its Live as the way back,
// carry what such a write must know about the other side.

// wantHints returns the hints for writing want over live, which may be nil.
func wantHints[T any](table *model.Table[T], want *T, live *model.WriteHints, ignored skipper) model.WriteHints {
	if live == nil {
		return model.WriteHints{Unset: keysOf(table, want, (*model.Field).Clearable)}
	}
	return model.WriteHints{Unset: live.Unset, LeftAlone: keysOf(table, want, ignored)}
}

// undoHints returns the hints for writing the live object back over want.
func undoHints[T any](table *model.Table[T], want *T, hints model.WriteHints) model.WriteHints {
	hints.Unset = list.Filter(hints.Unset, func(key string) bool {
		f := table.Row(want, key)
		return table.Get(want, f) == f.Default
	})
	return hints
}

// keysOf lists the settings of an object that an update sends and a skipper picks.
func keysOf[T any](table *model.Table[T], object *T, picks skipper) []string {
	var keys []string
	for _, f := range table.Rows {
		sent := f.SetName() != "" || f.Refers == model.ACLs
		if table.Has(object, f) && sent && picks(f) && !slices.Contains(identityKeys, f.Key) {
			keys = append(keys, f.Key)
		}
	}
	return keys
}

func (in *inside) hintListener(l *Listener, ignored skipper) {
	var live *model.WriteHints
	if l.Live != nil {
		live = &l.Live.WriteHints
	}
	hints := wantHints(model.ListenerFields, l.Want, live, ignored)
	if l.Want.Protocol == model.HTTPS && in.sharedInstance() {
		hints.Unset = append(slices.Clone(hints.Unset), "tlsPolicy")
	}
	l.Want.WriteHints = hints
	if l.Live != nil {
		l.Live.WriteHints = undoHints(model.ListenerFields, l.Want, hints)
	}
}

func hintRule(l *Listener, p Pair[model.Rule], ignored skipper) {
	switch {
	case p.Live != nil:
		p.Want.WriteHints = wantHints(model.RuleFields, p.Want, &p.Live.WriteHints, ignored)
		p.Live.WriteHints = undoHints(model.RuleFields, p.Want, p.Want.WriteHints)
	case l.Want.HealthCheck.Domain == "" && orZero(l.Live).HealthCheck.Domain == "":
		// Otherwise a new rule may start out with its listener's domain, which it would have to clear.
		p.Want.WriteHints = wantHints(model.RuleFields, p.Want, nil, nil)
	}
}
