package daemon

import (
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// finding is one line of the log about an object: a difference, a hold or a note.
type finding struct {
	message string
	warn    bool
	address model.Address
	op      diff.Op
	field   diff.Field
}

// report logs what a plan says of an object, but not what the plan before it said too.
func (s *site) report(log *zap.Logger, o *object, sh share) {
	var all []finding
	for _, change := range sh.changes {
		// The old upload of a certificate is left over from an edit, whenever its turn comes.
		drift := (o.inSync && change.Address.Within(o.address)) || s.daemon.cfg.DryRun
		o.drifted = o.drifted || drift
		all = append(all, differences(change, drift)...)
	}
	for _, hold := range sh.holds {
		all = append(all, finding{message: "held: " + hold, warn: true})
	}
	for _, plan := range sh.plans {
		for _, note := range plan.Notes {
			all = append(all, finding{message: text.Clean(note)})
		}
	}
	before := o.said
	o.said = nil
	for _, f := range all {
		if !before[f] {
			f.write(log)
		}
		if o.said == nil {
			o.said = map[finding]bool{}
		}
		o.said[f] = true
	}
}

// differences gives a finding for each field that differs, and one for an object that comes or goes.
func differences(change planner.Change, drift bool) []finding {
	f := finding{message: "change", address: change.Address, op: change.Op}
	if drift {
		f.message, f.warn = "drift", true
	}
	if change.Op == diff.Create || len(change.Fields) == 0 {
		return []finding{f}
	}
	var all []finding
	for _, f.field = range change.Fields {
		all = append(all, f)
	}
	return all
}

func (f finding) write(log *zap.Logger) {
	var fields []zap.Field
	if f.address != "" {
		fields = append(fields, zap.String("address", text.Clean(string(f.address))), zap.String("op", string(f.op)))
	}
	if f.field.Key != "" {
		fields = append(fields, zap.String("field", f.field.Key), zap.String("found", text.Clean(f.field.From)), zap.String("want", text.Clean(f.field.To)))
	}
	if f.warn {
		log.Warn(f.message, fields...)
	} else {
		log.Info(f.message, fields...)
	}
}
