package op

import (
	"fmt"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Rehearsal makes a listener's successor once on a spare port, and removes it, before the listener goes.
// That copy is never started. It has the tag of a probe, so the next run clears it after a crash.
type Rehearsal struct {
	// Of is the successor.
	Of model.ListenerKey
	// KeepsLists says that it has its predecessor's ACLs, so that it will take no more of their quotas.
	KeepsLists bool
	// Create makes the copy, and Fill gives it its rules, SNI entries and whitelist.
	Create CreateProbe
	Fill   []Write
}

func (o Rehearsal) ID() ID { return identify("rehearse", o.Of.String()) }

func (o Rehearsal) Summary() string { return "rehearse " + o.Of.String() }

// Copy returns the key of the listener that it makes.
func (o Rehearsal) Copy() model.ListenerKey { return o.Create.Listener.Key() }

// Writes returns those that make the copy.
func (o Rehearsal) Writes() []Write { return append([]Write{o.Create}, o.Fill...) }

// Result returns the copy as its writes leave it.
func (o Rehearsal) Result() *model.Listener {
	empty := State{LoadBalancer: &model.LoadBalancer{}}
	return After(empty, o.Writes()).listener(o.Copy())
}

// Part returns one of its calls.
func (o Rehearsal) Part(address model.Address, w Write) Part {
	return Part{Operation: w, Address: address, Label: fmt.Sprintf("%s: %s", o.Summary(), w.Summary())}
}

func (o Rehearsal) parts(address model.Address) []Part {
	return list.Map(append(o.Writes(), Dismantle(o.Result())...), func(w Write) Part { return o.Part(address, w) })
}
