package main

import (
	"fmt"
	"io"
	"reflect"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
)

// profiled is a fleet written with one profile.
type profiled struct{ fleet }

func (p profiled) write(w io.Writer) {
	// The profile is a member of the fleet, with variables for its servers.
	_, body, _ := strings.Cut(fmt.Sprintf(fleetMember, "", `"${WEB}"`, `"${API}"`), "\n")
	fmt.Fprint(w, "profiles:\n  member:\n", body)
	writeHead(w, p.owner)
	for i := 1; i <= p.n; i++ {
		web, api := serverIDs(p.name(i)+"-web", 10), serverIDs(p.name(i)+"-api", 10)
		fmt.Fprintf(w, "  - {name: %s, extends: member, vars: {WEB: %q, API: %q}}\n", p.name(i), strings.Join(web, ","), strings.Join(api, ","))
	}
}

func TestAProfileGivesTheSameFleet(t *testing.T) {
	a, f := newAccount(t, sim.Options{}), fleet{owner: "fleet", n: 3}
	if !reflect.DeepEqual(a.load(profiled{f}), a.load(f)) {
		t.Error("the two ways to write the fleet load differently")
	}
}

// With a profile, F(1,000) should load no slower than written out.
func BenchmarkLoad(b *testing.B) {
	a, f := newAccount(b, sim.Options{}), fleet{owner: "fleet", n: 1000}
	for _, way := range []struct {
		name string
		file topology
	}{{"written out", f}, {"one profile", profiled{f}}} {
		b.Run(way.name, func(b *testing.B) {
			path := a.save(way.file)
			b.ReportAllocs()
			for b.Loop() {
				a.read(path)
			}
		})
	}
}
