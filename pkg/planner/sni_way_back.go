package planner

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// The service keeps an SNI entry while a rule has its domain. On a way back such a new entry
// stays, unless an old one needs its room. Then all new certificates stay, if they are complete.
// Only if they are not, and hosts have wrong ones, are its rules deleted and made again after it.

// stayingIfHeld lets all of a listener's changes of certificates stay, if a way back would have to delete rules.
func stayingIfHeld(changes []op.Reversible) []op.Reversible {
	held := remakesIn(undoOf(changes)) != nil
	return list.Map(changes, func(change op.Reversible) op.Reversible {
		change.Stays = held
		return change
	})
}

// letCertificatesStay does so for the steps of a gap, unless one changes certificates along with something else.
func letCertificatesStay(steps []op.Step) {
	var undo []op.Write
	for _, step := range steps {
		certificates, others := list.Split(writesOf(step), changesCertificate)
		if certificates != nil && others != nil {
			return
		}
		undo = slices.Concat(step.PutBack.Undo, undo)
	}
	if remakesIn(undo) == nil {
		return
	}
	late := true
	for _, step := range slices.Backward(steps) {
		step.PutBack.Stays = slices.ContainsFunc(writesOf(step), changesCertificate)
		late = late && !step.PutBack.Stays
		step.PutBack.Late = late
	}
}

func changesCertificate(w op.Write) bool {
	update, is := w.(op.UpdateListener)
	return op.ChangesSNI(w) || (is && slices.Equal(update.Changed, []string{"certificate"}))
}

// costsRequests reports whether bringing a listener's old certificates back would delete rules, or fail a host that is served now.
func costsRequests(s *balancerScript, now *model.Listener, certificates []op.Write) bool {
	l := &diff.Listener{}
	l.Live, l.Want = now, now
	return remakesIn(certificates) != nil || (certificates != nil && s.failsHosts(l, s.after(certificates).current()))
}

// mayKeepCertificates reports whether a listener's certificates, as an earlier run has left them, fail no host that its declaration serves.
func mayKeepCertificates(s *balancerScript, before *model.Listener) bool {
	l := &diff.Listener{}
	l.Live, l.Want = before, s.goal.Listener(before.Key())
	return l.Want != nil && !s.failsHosts(l, s.current())
}

// holdersOf returns the rules that keep an SNI entry from being deleted.
func holdersOf(l *model.Listener, entry *model.SNI) []*model.Rule {
	return list.Filter(l.Rules, func(r *model.Rule) bool { return r.Domain == entry.Domain })
}

// undoAddSNI takes back an addition that the script has made, on the way back to an earlier listener.
func undoAddSNI(s *balancerScript, earlier *model.Listener, w op.AddSNI) []op.Write {
	now, deletion := s.current().Listener(w.Listener), []op.Write{op.DeleteSNI(w)}
	holders := holdersOf(now, w.Entry)
	if holders == nil {
		return deletion
	}
	held := list.Filter(now.SNI, func(entry *model.SNI) bool { return !earlier.HasSNI(entry.Domain) && holdersOf(now, entry) != nil })
	if len(earlier.SNI)+len(held) <= clb.SNIPerListener {
		return nil
	}
	return slices.Concat(doOf(ruleDeletions(s, w.Listener, holders)), deletion, doOf(ruleCreations(s, w.Listener, holders)))
}

// certificatesBack returns the writes that give a listener's hosts their earlier certificates.
func certificatesBack(s *balancerScript, before *model.Listener) (writes []op.Write) {
	key := before.Key()
	now := s.current().Listener(key)
	var missing []*model.SNI
	for _, old := range before.SNI {
		switch kept := list.Find(now.SNI, func(entry *model.SNI) bool { return entry.Domain == old.Domain }); {
		case kept == nil:
			missing = append(missing, old)
		case kept.Certificate != old.Certificate:
			writes = append(writes, setSNICertificate(key, kept, old.Certificate))
		}
	}
	if now.Certificate != before.Certificate {
		writes = append(writes, setListenerCertificate(now, before.Certificate))
	}
	for _, added := range sniWidestFirst(list.Filter(now.SNI, func(entry *model.SNI) bool { return !before.HasSNI(entry.Domain) })) {
		writes = append(writes, undoAddSNI(s.after(writes), before, op.AddSNI{Listener: key, Entry: added})...)
	}
	for _, old := range slices.Backward(sniWidestFirst(missing)) {
		writes = append(writes, op.AddSNI{Listener: key, Entry: old})
	}
	return writes
}

// guardHolders says which rules a way back would delete for a moment. That takes consent, unless an earlier run had it.
func guardHolders(b *balancerPlan) {
	for _, step := range b.Operations {
		for _, remake := range remakesIn(wayBackOf(step)) {
			for _, rule := range remake.Rules {
				warning := fmt.Sprintf("if the SNI entries of %s must go back, rule %s is deleted and made again", remake.Listener, rule.Name)
				address := listenerAddress(b.Address, remake.Listener).Child(model.Rules, rule.Name)
				switch {
				case step.Tidies:
				case b.goal.Ignore.Match(model.Address(b.short(address))):
					b.hold("", warning+", but the file ignores it; add "+rule.Domain+" in a later run")
				default:
					b.holdDisruption("%s", warning)
				}
				if !slices.Contains(b.Notes, warning) {
					b.note("%s", warning)
				}
			}
		}
	}
}

// remakesIn returns the creations by which some undoing writes bring back the holders of an entry.
func remakesIn(undo []op.Write) (remakes []op.CreateRules) {
	var freed string
	for _, write := range undo {
		switch w := write.(type) {
		case op.DeleteSNI:
			freed = w.Entry.Domain
		case op.CreateRules:
			if freed != "" && w.Rules[0].Domain == freed {
				remakes = append(remakes, w)
			}
		default:
			freed = ""
		}
	}
	return remakes
}
