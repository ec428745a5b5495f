package op

import (
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Trial is a switch that is made first and verified afterwards: do, verify,
// and undo on failure. A run never stops inside one.
type Trial struct {
	Changes []Reversible
	// Verify measures the old servers as they were before the first change.
	Verify AwaitHealth
}

// Reversible is a write with the one that takes it back.
type Reversible struct {
	Address  model.Address
	Do, Undo Write
}

func (o Trial) Summary() string { return o.Verify.Summary() }

func (o Trial) ID() ID {
	return identify("try", o.Verify.Listener.String(), list.Map(o.Changes, func(c Reversible) string { return string(c.Do.ID()) })...)
}

func (o Trial) parts(address model.Address) []Part {
	parts := list.Map(o.Changes, func(c Reversible) Part { return Part{c.Do, c.Address} })
	return append(parts, Part{o.Verify, address})
}
