package op

import (
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

func sameDomain(entry *model.SNI) func(*model.SNI) bool {
	return func(other *model.SNI) bool { return other.Domain == entry.Domain }
}

func (s State) hasSNI(key model.ListenerKey, entry *model.SNI) bool {
	l := s.listener(key)
	return l != nil && l.HasSNI(entry.Domain)
}

func (s State) needSNI(key model.ListenerKey, entry *model.SNI) error {
	if !s.hasSNI(key, entry) {
		return missing{fmt.Sprintf("SNI domain %s of %s", entry.Domain, key)}
	}
	return nil
}

// AddSNI gives a domain a certificate of its own.
type AddSNI struct {
	Listener model.ListenerKey
	Entry    *model.SNI
}

func (o AddSNI) Summary() string {
	return fmt.Sprintf("add SNI domain %s to %s", o.Entry.Domain, o.Listener)
}

func (o AddSNI) ID() ID {
	return identify("add sni", o.Listener.String(), values(model.SNIFields, o.Entry)...)
}

func (o AddSNI) Check(s State) error {
	if s.hasSNI(o.Listener, o.Entry) {
		return taken("SNI domain " + o.Entry.Domain)
	}
	return s.needListener(o.Listener)
}

func (o AddSNI) Apply(s State) State {
	if s.hasSNI(o.Listener, o.Entry) {
		return UpdateSNI(o).Apply(s)
	}
	return s.editListener(o.Listener, func(l *model.Listener) { l.SNI = with(l.SNI, o.Entry) })
}

// UpdateSNI changes the certificate of a domain.
type UpdateSNI struct {
	Listener model.ListenerKey
	Entry    *model.SNI
}

func (o UpdateSNI) Summary() string     { return "change the certificate of SNI domain " + o.Entry.Domain }
func (o UpdateSNI) Check(s State) error { return s.needSNI(o.Listener, o.Entry) }

func (o UpdateSNI) ID() ID {
	return identify("set sni", o.Listener.String(), values(model.SNIFields, o.Entry)...)
}

func (o UpdateSNI) Apply(s State) State {
	return s.editListener(o.Listener, func(l *model.Listener) {
		l.SNI = editedIn(l.SNI, sameDomain(o.Entry), func(entry *model.SNI) { entry.Certificate = o.Entry.Certificate })
	})
}

// DeleteSNI returns a domain to the listener's certificate.
type DeleteSNI struct {
	Listener model.ListenerKey
	Entry    *model.SNI
}

func (o DeleteSNI) ID() ID          { return identify("delete sni", o.Listener.String(), o.Entry.Domain) }
func (o DeleteSNI) Summary() string { return "delete SNI domain " + o.Entry.Domain }
func (DeleteSNI) removes()          {}

func (o DeleteSNI) Check(s State) error {
	if err := s.needSNI(o.Listener, o.Entry); err != nil {
		return err
	}
	if slices.ContainsFunc(s.listener(o.Listener).Rules, func(r *model.Rule) bool { return r.Domain == o.Entry.Domain }) {
		return fmt.Errorf("a rule of %s has the domain %s", o.Listener, o.Entry.Domain)
	}
	return nil
}

func (o DeleteSNI) Apply(s State) State {
	return s.editListener(o.Listener, func(l *model.Listener) { l.SNI = dropped(l.SNI, sameDomain(o.Entry)) })
}
