package op

import (
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// Trial is a switch that is made first and verified afterwards: mark, do, verify,
// and undo on failure. A run never stops inside one.
type Trial struct {
	Changes []Reversible
	// Verify measures the old servers as they were before the first change.
	Verify AwaitHealth
	// Pending is on the listener from before the first change until the verdict,
	// and holds the way back. Failed takes its place if the switch is undone.
	Pending, Failed []model.Tag
	// Restored is the listener that the undo makes in place of the one on trial, if it does.
	Restored model.ListenerKey
	Redos    Redos
	// Inherited says that an earlier run has made the switch, so that the old backends may have gone since.
	Inherited bool
	// Superseded says that the files ask for something else by now, which may repair it.
	Superseded bool
	Rescuer    Rescuer
	Shortener  Shortener
}

// Shortener tells what stays of a switch that cannot be finished.
type Shortener interface {
	Shorten(made []Reversible, earlier model.Health) Remnant
}

// Remnant is the first few of the changes that were made, with what a trial of them needs.
// It has none if verdicts from before them vouch for the way back, or if none may stay.
type Remnant struct {
	Changes []Reversible
	Verify  AwaitHealth
	Rescuer Rescuer
	// Arrivals are those of the way back from the other changes.
	Arrivals []Arrival
}

// Redos bring a listener on trial back, with its mark, if the making of its predecessor is refused. They go by the first write of that way back.
type Redos map[ID][]Write

// Reversible is a write with those that take it back.
type Reversible struct {
	Address model.Address
	// Do is nil for a change that an earlier step or run has made.
	Do   Write
	Undo []Write
	// Stays says that it is one of some changes of certificates whose undo would delete rules. Once all are made, none is undone.
	Stays bool
}

// Resumed reports whether the switch has been made, and only its verdict is open.
func (o Trial) Resumed() bool { return len(o.writes()) == 0 }

func (o Trial) Summary() string { return o.Verify.Summary() }

func (o Trial) ID() ID {
	return identify("try", o.Verify.Listener.String(), list.Map(o.writes(), func(p Part) string { return string(p.ID()) })...)
}

func (o Trial) writes() []Part {
	var parts []Part
	for _, c := range o.Changes {
		if c.Do != nil {
			parts = append(parts, Part{Operation: c.Do, Address: c.Address})
		}
	}
	return parts
}

func (o Trial) parts(address model.Address) []Part {
	return append(o.writes(), Part{Operation: o.Verify, Address: address})
}

// Switch moves requests to where the probes before it have found health.
type Switch struct {
	Probes []ID
	// Fallback has the changes. It is carried out whole if the service has refused one of the probes.
	Fallback Trial
}

func (o Switch) ID() ID                     { return "switch " + o.Fallback.ID() }
func (o Switch) Summary() string            { return "switch " + o.Fallback.Verify.Listener.String() }
func (o Switch) parts(model.Address) []Part { return o.Fallback.writes() }

// BeginTrial notes the way back from a replacement, unless probes have proven it: on its keeper
// before the old listener goes, and on the new one before that starts. A Trial or a Switch ends that.
type BeginTrial struct {
	Probes []ID
	Mark   Mark
}

func (o BeginTrial) ID() ID                   { return o.Mark.ID() }
func (o BeginTrial) Summary() string          { return o.Mark.Summary() }
func (BeginTrial) parts(model.Address) []Part { return nil }
