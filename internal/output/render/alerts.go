package render

import (
	"fmt"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
)

// alert is one line of the warnings: its label, what stands before an address, and what follows it.
type alert struct {
	label, verb string
	address     model.Address
	reason      string
}

// alerts lists the errors, then the holds, then the changes that are not safe.
func (r *Report) alerts() []string {
	var lines []string
	for _, message := range r.Errors {
		for line := range strings.Lines(message) {
			lines = append(lines, "- **Error:** "+code(strings.TrimSuffix(line, "\n"))+"\n")
		}
	}
	kinds := []func(place) []alert{place.errorAlerts, place.holdAlerts}
	for _, effect := range gravity {
		kinds = append(kinds, func(p place) []alert { return p.changeAlerts(effect) })
	}
	general := func(p place, a alert) alert {
		a.address = p.anyOfKind(a.address)
		return a
	}
	for _, kind := range kinds {
		for _, c := range gather(r.places(), kind, general) {
			a := general(c.places[0], c.item)
			if len(c.places) >= many {
				lines = append(lines, a.line(" on "+code(namesOf(c.places))))
				continue
			}
			for _, p := range c.places {
				lines = append(lines, a.of(p))
			}
		}
	}
	return lines
}

func (p place) errorAlerts() []alert {
	if p.Error == "" {
		return nil
	}
	return []alert{{label: "Error", address: p.Address, reason: p.Error}}
}

func (p place) holdAlerts() []alert {
	return list.Map(p.Holds, func(h planner.Hold) alert { return alert{label: "Held", address: p.Address, reason: h.String()} })
}

func (p place) changeAlerts(effect planner.Effect) []alert {
	label := strings.ToUpper(string(effect[:1])) + string(effect[1:])
	changes := list.Filter(p.Changes, func(c planner.Change) bool { return c.Effect == effect })
	return list.Map(changes, func(c planner.Change) alert { return alert{label: label, verb: string(c.Op) + " ", address: c.Address} })
}

// of writes an alert, whose address has * for a name, for one object.
func (a alert) of(p place) string {
	if inside, ok := strings.CutPrefix(string(a.address), string(p.anyOfKind(p.Address))); ok {
		a.address = p.Address + model.Address(inside)
	}
	if p.oneOfSeveral {
		return a.line(" " + whose(p.plan))
	}
	return a.line("")
}

func (a alert) line(where string) string {
	line := fmt.Sprintf("- **%s:** %s%s%s", a.label, a.verb, code(string(a.address)), where)
	if a.reason != "" {
		line += ": " + code(a.reason)
	}
	return line + "\n"
}
