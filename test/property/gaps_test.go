package property

import (
	"fmt"

	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

// judgeGaps asks that no port be without its listener for longer than the service forces.
func (w *world) judgeGaps(pass *engine.Pass) {
	for _, lb := range pass.Compared.LoadBalancers {
		for _, o := range pass.Plan.Objects {
			if o.Address != lb.Address || lb.Live == nil {
				continue
			}
			for _, wait := range waitsInGaps(o.Operations, lb.Live) {
				w.complain("a gap is longer than the service forces: %s", wait)
			}
		}
	}
}

// waitsInGaps describes the waits that fall between the deletion of a listener and the start of its successor.
func waitsInGaps(steps []op.Step, start *model.LoadBalancer) (found []string) {
	waits := map[model.ListenerKey][]string{}
	for _, step := range steps {
		for _, part := range step.Parts() {
			if _, writes := part.Operation.(op.Write); writes && part.Label != "" {
				continue // It is a piece of a probe.
			}
			switch o := part.Operation.(type) {
			case op.DeleteListener:
				if start.Serves(start.Listener(o.Listener)) {
					waits[o.Listener] = nil
				}
			case op.SetListenerState:
				if old := model.OnPort(start, o.Listener); old != nil && op.Starts(o) {
					found = append(found, waits[old.Key()]...)
					delete(waits, old.Key())
				}
			case op.AwaitHealth, op.Drain:
				for key := range waits {
					waits[key] = append(waits[key], fmt.Sprintf("%s is gone during %q", key, part.Summary()))
				}
			}
		}
	}
	return found
}
