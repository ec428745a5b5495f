package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/diff"
)

// replaceEntries is for SNI entries that must go first. Their hosts may get a wrong certificate until the
// listener has all its new ones, so nothing comes between. It returns the changes that are left.
func replaceEntries(s *balancerScript, where place, l *diff.Listener, way obstruction) *diff.Listener {
	where = where.needing(l.Want.SharedRefs()...)
	if change := certificateChange(s, l); l.Has("certificate") && !s.failsHosts(l, applied(s.now, []op.Reversible{change})) {
		s.add(where, change.Do)
		l = withoutCertificateChange(l)
	}
	room, certificates := ruleDeletions(s, l.Key(), way.rules), entryDeletions(l, way.entries)
	if cleared := s.after(doOf(slices.Concat(room, certificates))); s.failsHosts(l, cleared.current()) {
		certificates, l = append(certificates, newCertificates(cleared, l)...), withoutNewCertificates(l)
	}
	room = append(room, stayingIfHeld(certificates)...)
	if way.rules == nil {
		addChanges(s, where, room)
	} else {
		l = addRulesFirst(s, where, l, room)
	}
	addChanges(s, where, newCertificates(s, l))
	return withoutNewCertificates(l)
}

func entryDeletions(l *diff.Listener, entries []*model.SNI) []op.Reversible {
	return list.Map(sniWidestFirst(entries), func(entry *model.SNI) op.Reversible {
		deletion := op.DeleteSNI{Listener: l.Key(), Entry: entry}
		return op.Reversible{Address: l.Address, Do: deletion, Undo: []op.Write{op.AddSNI(deletion)}}
	})
}

// newCertificates adds a listener's new SNI entries, and then changes its own certificate and those of the others.
func newCertificates(s *balancerScript, l *diff.Listener) (changes []op.Reversible) {
	for _, entry := range sniNarrowestFirst(having(l.SNI, diff.Create)) {
		addition := op.AddSNI{Listener: l.Key(), Entry: withoutID(entry.Want)}
		s = s.after([]op.Write{addition})
		changes = append(changes, op.Reversible{Address: entry.Address, Do: addition, Undo: undoAddSNI(s, l.Live, addition)})
	}
	if l.Has("certificate") {
		changes = append(changes, certificateChange(s, l))
	}
	for _, entry := range having(l.SNI, diff.Update) {
		undo := op.UpdateSNI{Listener: l.Key(), Entry: entry.Live}
		changes = append(changes, op.Reversible{Address: entry.Address, Do: setSNICertificate(l.Key(), entry.Live, entry.Want.Certificate), Undo: []op.Write{undo}})
	}
	return changes
}

func certificateChange(s *balancerScript, l *diff.Listener) op.Reversible {
	now := s.current().Listener(l.Key())
	return op.Reversible{Address: l.Address, Do: setListenerCertificate(now, l.Want.Certificate), Undo: []op.Write{setListenerCertificate(now, now.Certificate)}}
}

// setListenerCertificate changes nothing but a listener's certificate.
func setListenerCertificate(l *model.Listener, certificate string) op.UpdateListener {
	next := *l
	next.Certificate = certificate
	return op.UpdateListener{Listener: &next, Changed: []string{"certificate"}}
}

func setSNICertificate(key model.ListenerKey, entry *model.SNI, certificate string) op.UpdateSNI {
	next := *entry
	next.Certificate = certificate
	return op.UpdateSNI{Listener: key, Entry: &next}
}

func isCertificate(f diff.Field) bool { return f.Key == "certificate" }

func withoutCertificateChange(l *diff.Listener) *diff.Listener {
	rest := *l
	rest.Fields = slices.DeleteFunc(slices.Clone(l.Fields), isCertificate)
	return &rest
}

// withoutNewCertificates returns the changes that newCertificates leaves.
func withoutNewCertificates(l *diff.Listener) *diff.Listener {
	rest := withoutCertificateChange(l)
	rest.SNI = nil
	return rest
}

// withoutID returns an SNI entry as one that is yet to be made.
func withoutID(entry *model.SNI) *model.SNI {
	fresh := *entry
	fresh.ID = ""
	return &fresh
}

func addSNI(s *balancerScript, where place, l *diff.Listener, entries []sniPair) {
	for _, entry := range entries {
		fresh := withoutID(entry.Want)
		s.add(where.at(entry.Address).needing(model.Certificates.Address(fresh.Certificate)), op.AddSNI{Listener: l.Key(), Entry: fresh})
	}
}

func updateSNI(s *balancerScript, l *diff.Listener, entry sniPair) {
	where := at(entry.Address, model.Certificates.Address(entry.Want.Certificate), l.Address.List(model.SNIs))
	s.add(where.setAside(), setSNICertificate(l.Key(), entry.Live, entry.Want.Certificate))
}

func deleteSNI(s *balancerScript, where place, key model.ListenerKey, entries []*model.SNI) {
	for _, entry := range sniWidestFirst(entries) {
		s.add(where, op.DeleteSNI{Listener: key, Entry: entry})
	}
}
