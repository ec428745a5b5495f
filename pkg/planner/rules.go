package planner

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

type (
	rulePair = diff.Pair[model.Rule]
	sniPair  = diff.Pair[model.SNI]
)

func ruleNames(rules []*model.Rule) string {
	noun := "rule "
	if len(rules) > 1 {
		noun = "rules "
	}
	return noun + some(each(rules, func(r *model.Rule) string { return r.Name }))
}

// createRules creates rules in batches, and then sets what the creating call cannot.
func (b *balancer) createRules(like Step, l *diff.Listener, rules []rulePair) {
	for batch := range slices.Chunk(rules, rulesPerCall) {
		step, list := like, Param{Name: "RuleList"}
		step.Call = b.listenerCall("CreateRules", l.Key())
		var objects []map[string]string
		for _, r := range batch {
			group := b.ref("", b.target(model.ServerGroups, r.Want.ServerGroup))
			object := map[string]string{"RuleName": r.Want.Name, "VServerGroupId": group.Value}
			for key, value := range map[string]string{"Domain": r.Want.Domain, "Url": r.Want.Path} {
				if value != "" {
					object[key] = value
				}
			}
			objects, list.Refs = append(objects, object), append(list.Refs, group.Refs...)
			step.Call.Creates = append(step.Call.Creates, Created{Address: r.Address, Rule: r.Want.Name})
		}
		list.Value, list.Refs = model.EncodeObjects(objects), slices.Compact(slices.Sorted(slices.Values(list.Refs)))
		step.Call.with(list)
		step.Address = l.Address.List(model.Rules)
		step.Summary = fmt.Sprintf("create %s on %s", ruleNames(each(batch, func(r rulePair) *model.Rule { return r.Want })), l.Key())
		b.add(step, addressesOf(batch)...)
	}
	for _, r := range rules {
		if r.Want.Override {
			step := like
			step.Address, step.Summary, step.Call = r.Address, "give rule "+r.Want.Name+" its own settings", b.setRule(b.ref("RuleId", r.Address), r.Want)
			b.add(step)
		}
	}
}

// setRule is the call that gives a rule all of r's settings.
func (b *balancer) setRule(id Param, r *model.Rule) *Call {
	return call("SetRule", id).with(setParams(b.draft, model.RuleFields, r, "")...)
}

func (b *balancer) deleteRules(like Step, key model.ListenerKey, rules []*model.Rule) {
	for batch := range slices.Chunk(rules, rulesPerCall) {
		ids, _ := json.Marshal(each(batch, func(r *model.Rule) string { return r.ID })) // Strings always encode.
		like.Summary, like.Call = fmt.Sprintf("delete %s of %s", ruleNames(batch), key), call("DeleteRules", param("RuleIds", string(ids)))
		b.add(like)
	}
}

func (b *balancer) createSNI(like Step, l *diff.Listener, entries []sniPair) {
	for _, s := range entries {
		like.Address, like.Summary = s.Address, fmt.Sprintf("add SNI domain %s to %s", s.Want.Domain, l.Key())
		like.Call = b.call("CreateDomainExtension", number("ListenerPort", l.Key().Port)).with(createParams(b.draft, model.SNIFields, s.Want)...)
		b.add(like)
	}
}

func (b *balancer) updateSNI(s sniPair) {
	b.add(Step{
		Address: s.Address, Summary: "change the certificate of SNI domain " + s.Want.Domain,
		Needs: []model.Address{model.Certificates.Address(s.Want.Certificate)},
		Call:  call("SetDomainExtensionAttribute", param("DomainExtensionId", s.Live.ID)).with(setParams(b.draft, model.SNIFields, s.Want, "")...),
	})
}

func (b *balancer) deleteSNI(like Step, entries []*model.SNI) {
	for _, s := range entries {
		like.Summary, like.Call = "delete SNI domain "+s.Domain, call("DeleteDomainExtension", param("DomainExtensionId", s.ID))
		b.add(like)
	}
}

// earlyDeletions are the rules and SNI entries that must go before their successors can be made.
type earlyDeletions struct {
	rules []*model.Rule
	sni   []*model.SNI
}

func (e earlyDeletions) spares(r *model.Rule) bool { return !slices.Contains(e.rules, r) }

// findEarlyDeletions picks what a full listener has to give up first, and the
// rules that keep an SNI entry from being deleted.
func findEarlyDeletions(l *diff.Listener) earlyDeletions {
	pinned, surplus := split(liveOf(having(l.SNI, diff.Delete)), func(s *model.SNI) bool {
		return slices.ContainsFunc(l.Want.Rules, func(r *model.Rule) bool { return r.Domain == s.Domain })
	})
	lacking := len(having(l.SNI, diff.Create)) - len(pinned) - room(sniPerListener, len(l.Live.SNI), len(l.Want.SNI))
	e := earlyDeletions{sni: append(pinned, surplus[:max(0, lacking)]...)}

	var outgoing []*model.Rule
	e.rules, outgoing = split(liveOf(having(l.Rules, diff.Delete, diff.Replace)), func(r *model.Rule) bool {
		return slices.ContainsFunc(e.sni, func(s *model.SNI) bool { return s.Domain == r.Domain })
	})
	lacking = len(having(l.Rules, diff.Create, diff.Replace)) - len(e.rules) - room(rulesPerListener, len(l.Live.Rules), len(l.Want.Rules))
	e.rules = append(e.rules, outgoing[:max(0, lacking)]...)
	return e
}

// makeRoom breaks before it makes, where the service leaves no other way.
func (b *balancer) makeRoom(like Step, l *diff.Listener) earlyDeletions {
	e := findEarlyDeletions(l)
	like.Effect = disruptiveIf(b.isServing(l) && !b.stops(l))
	b.deleteRules(like, l.Key(), e.rules)
	b.deleteSNI(like, e.sni)
	if e.rules != nil {
		now := *l.Live
		now.Rules = filter(now.Rules, e.spares)
		b.put(l.Key(), &now)
	}
	b.mark(like.Effect, addressesOf(filter(l.Rules, func(r rulePair) bool { return !e.spares(r.Live) }))...)
	b.mark(like.Effect, addressesOf(filter(l.SNI, func(s sniPair) bool { return slices.Contains(e.sni, s.Live) }))...)
	return e
}

// freeRuleNames renames the rules whose names other rules are about to take,
// so that each keeps serving until its turn comes.
func (b *balancer) freeRuleNames(like Step, l *diff.Listener, early earlyDeletions) {
	for _, r := range l.Rules {
		if r.Live == nil || !early.spares(r.Live) {
			continue
		}
		taken := slices.ContainsFunc(l.Rules, func(other rulePair) bool {
			return other.Want != nil && other.Want.Name == r.Live.Name && (other.Live != r.Live || other.Op == diff.Replace)
		})
		if taken {
			aside := *r.Live
			aside.Name = fmt.Sprintf("slbsync-%08x", crc32.ChecksumIEEE([]byte(r.Live.ID)))
			like.Summary, like.Call = fmt.Sprintf("rename rule %s to %s, to free its name", r.Live.Name, aside.Name), b.setRule(param("RuleId", aside.ID), &aside)
			b.add(like)
		}
	}
}
