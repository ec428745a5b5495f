// Package mark reads and writes the tags in which a run leaves word for later
// ones. They are a stored format: every release reads what an earlier one wrote.
package mark

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// trialKey holds "pending:" or "failed:" and a digest of the switch. The way back is in trialKey-1, -2 and so on.
const trialKey = "slbsync-trial"

// Trial is the mark of a trial on its listener.
type Trial struct {
	// Aim is the digest of what the switch was to bring about.
	Aim string
	// Failed says that it was taken back. Otherwise its verdict is open.
	Failed bool
	// Tags are all that belong to the mark.
	Tags model.TagList
}

// ReadTrial returns the mark among a listener's tags, or nil.
func ReadTrial(tags model.TagList) *Trial {
	own := family(tags, trialKey)
	if len(own) == 0 {
		return nil
	}
	head, _ := own.Get(trialKey)
	state, aim, _ := strings.Cut(head, ":")
	return &Trial{Aim: aim, Failed: state != "pending", Tags: own}
}

// FailedTrial returns the mark of a switch that was taken back.
func FailedTrial(aim string) []model.Tag { return []model.Tag{{Key: trialKey, Value: "failed:" + aim}} }

// settings are values by the keys of a field table. A group, certificate or TLS policy goes by its ID.
type settings map[string]string

// wayBack is the routing of a listener from before a switch, as far as that changes it.
type wayBack struct {
	Listener settings `json:"listener,omitempty"`
	// Rules are those that it changes or deletes, and Added has the domain and path of those that it creates.
	Rules []settings `json:"rules,omitempty"`
	Added []string   `json:"added,omitempty"`
	// Replaced says that the listener must be made again. Listener then has all its settings, beside SNI and Whitelist.
	Replaced bool `json:"replaced,omitempty"`
	// SNI has the entries that it changes or deletes, and AddedSNI the domains of those that it changes or creates.
	SNI      []settings `json:"sni,omitempty"`
	AddedSNI []string   `json:"addedSNI,omitempty"`
	// Certificate is the listener's, if that changes along with entries.
	Certificate string   `json:"certificate,omitempty"`
	Whitelist   []string `json:"whitelist,omitzero"`
}

func routing(f *model.Field) bool {
	return f.Key == "serverGroup" || f.Key == "masterSlaveGroup" || strings.HasPrefix(f.Key, "healthCheck")
}

func notID(f *model.Field) bool { return f.Key != "id" }

// save returns the settings that pass a test, and that are not at their defaults.
func save[T any](table *model.Table[T], object *T, keep func(*model.Field) bool) settings {
	saved := settings{}
	for _, f := range table.Applying(object) {
		if value := table.Get(object, f); keep(f) && value != f.Default {
			saved[f.Key] = value
		}
	}
	return saved
}

func (s settings) value(f *model.Field) string {
	if value, saved := s[f.Key]; saved {
		return value
	}
	return f.Default
}

func saveRule(r *model.Rule) settings { return save(model.RuleFields, r, notID) }

func saveEntry(entry *model.SNI) settings { return save(model.SNIFields, entry, notID) }

// PendingTrial returns the mark of a switch from one state of a listener to another. Both name their groups by ID.
func PendingTrial(aim string, before, after *model.Listener) []model.Tag {
	var back wayBack
	if was := save(model.ListenerFields, before, routing); !maps.Equal(was, save(model.ListenerFields, after, routing)) {
		back.Listener = was
		back.Listener["protocol"] = string(before.Protocol) // Without it, nothing but defaults would read as no change.
	}
	back.SNI = list.Map(entriesLacking(after, before), saveEntry)
	back.AddedSNI = list.Map(entriesLacking(before, after), func(entry *model.SNI) string { return entry.Domain })
	if back.SNI != nil && before.Certificate != after.Certificate {
		back.Certificate = before.Certificate
	}
	return pending(aim, back, before, after)
}

// entriesLacking returns the SNI entries of another listener that one does not have, with the same certificate.
func entriesLacking(l, other *model.Listener) []*model.SNI {
	return list.Filter(other.SNI, func(entry *model.SNI) bool {
		return !slices.ContainsFunc(l.SNI, func(own *model.SNI) bool { return maps.Equal(saveEntry(own), saveEntry(entry)) })
	})
}

// PendingReplacement is PendingTrial for a switch that only another replacement takes back.
func PendingReplacement(aim string, before, after *model.Listener) []model.Tag {
	back := wayBack{Replaced: true, Listener: save(model.ListenerFields, before, notID)}
	back.SNI = list.Map(before.SNI, saveEntry)
	if w := before.Whitelist; w != nil && w.Enabled {
		back.Whitelist = append([]string{}, list.Map(w.Entries, func(e model.ACLEntry) string { return e.CIDR })...)
	}
	return pending(aim, back, before, after)
}

func pending(aim string, back wayBack, before, after *model.Listener) []model.Tag {
	for _, rule := range before.Rules {
		if now, kept := after.Route(rule.Match()); !kept || !maps.Equal(saveRule(rule), saveRule(now.Rule)) {
			back.Rules = append(back.Rules, saveRule(rule))
		}
	}
	for _, rule := range after.Rules {
		if _, had := before.Route(rule.Match()); !had {
			back.Added = append(back.Added, rule.Match())
		}
	}
	return append([]model.Tag{{Key: trialKey, Value: "pending:" + aim}}, continued(trialKey, pack(back))...)
}

// Replaces reports whether its way back is to make the listener again.
func (t *Trial) Replaces() bool {
	back, _ := unpack[wayBack](continuation(t.Tags, trialKey))
	return !t.Failed && back.Replaced
}

// Before returns a listener as it was before the switch. Both name their groups by ID.
func (t *Trial) Before(now *model.Listener) (*model.Listener, error) {
	back, whole := unpack[wayBack](continuation(t.Tags, trialKey))
	if !whole {
		return nil, errors.New("the way back in its tags " + trialKey + "-* is damaged")
	}
	before := now.Clone()
	if back.Replaced {
		before = &model.Listener{Protocol: model.Protocol(back.Listener["protocol"]), Rules: before.Rules}
		model.ListenerFields.Fill(before, back.Listener.value)
		entries := list.Map(back.Whitelist, func(cidr string) model.ACLEntry { return model.ACLEntry{CIDR: cidr} })
		before.Whitelist = &model.Whitelist{Enabled: back.Whitelist != nil, Entries: entries}
	} else if back.Listener != nil {
		model.ListenerFields.Fill(before, func(f *model.Field) string {
			if routing(f) {
				return back.Listener.value(f)
			}
			return model.ListenerFields.Get(now, f)
		})
	}
	before.Certificate = cmp.Or(back.Certificate, before.Certificate)
	before.SNI = slices.DeleteFunc(before.SNI, func(entry *model.SNI) bool { return slices.Contains(back.AddedSNI, entry.Domain) })
	for _, saved := range back.SNI {
		entry := &model.SNI{}
		model.SNIFields.Fill(entry, saved.value)
		if !before.HasSNI(entry.Domain) {
			before.SNI = append(before.SNI, entry)
		}
	}
	before.Rules = slices.DeleteFunc(before.Rules, func(r *model.Rule) bool { return slices.Contains(back.Added, r.Match()) })
	for _, saved := range back.Rules {
		rule := &model.Rule{}
		model.RuleFields.Fill(rule, saved.value)
		if kept, has := before.Route(rule.Match()); has && kept.Rule != nil {
			if !back.Replaced {
				rule.ID, rule.Name = kept.Rule.ID, kept.Rule.Name
			}
			*kept.Rule = *rule
		} else {
			before.Rules = append(before.Rules, rule)
		}
	}
	return before, nil
}
