package property

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/slbsync/slbsync/internal/list"
)

const entriesPerList = 300

func TestEditingListsThatShareListeners(t *testing.T) {
	c := newTally()
	enough := eachSeed(t, *cases/4, c, func(t *testing.T, d dice) {
		p := &pair{dice: d.at("lists"), tally: c}
		synctest.Test(t, p.generateLists)
		synctest.Test(t, func(t *testing.T) { p.check(t, nil, p.withoutConsent) })
		synctest.Test(t, func(t *testing.T) {
			p.check(t, drawLag(d), func(w *world) { w.meetFaults(d, journey{from: p.a, to: p.b, mistyped: p.b}) })
		})
	})
	if enough {
		c.require(t, "a served request that gets denied")
	}
}

func (p *pair) generateLists(t *testing.T) {
	w, churned := newWorld(t, p.tally, nil), p.dice
	churned.churn = pick(p.dice, "churn", 15, 40, 100)
	before, after := crowdedLists(p.dice), crowdedLists(churned)
	w.log("\n%s\n%s", before, after)
	p.a, p.b = w.Load(before), w.Load(after)
	p.bystander = w.LoadDocument(fmt.Sprintf(neighbour, certificateFile("site", "first")))
	p.learnGoal(w)
}

// crowdedLists has three ACLs that are often full, and whose networks lie within each other.
func crowdedLists(d dice) string {
	names := []string{"x", "y", "z"}
	var listeners []string
	together := false
	for _, port := range []string{"80", "81"} {
		on := d.at(port)
		if d.fixed().chance("lists stay bound", 50) {
			on = on.fixed()
		}
		bound := subset(on, "lists", 70, names...)
		together = together || (slices.Contains(bound, "x") && slices.Contains(bound, "z"))
		listeners = append(listeners, fmt.Sprintf("{protocol: tcp, port: %s, serverGroup: web, acl: {%s: [%s]}}",
			port, pick(on.fixed(), "kind", "allow", "allow", "deny"), strings.Join(bound, ", ")))
	}
	dealt := map[string][]string{}
	for i := range 3 {
		for _, size := range []int{23, 24, 25} {
			network := fmt.Sprintf("10.0.%d.0/%d", 2*i, size)
			name := pick(d, network, "x", "y", "z", "none", "none", "none")
			dealt[name] = append(dealt[name], network)
			if name == "x" && !together && d.chance(network+" is in z too", 40) {
				dealt["z"] = append(dealt["z"], network)
			}
		}
	}
	acls := list.Map(names, func(name string) string {
		entries := append(dealt[name], fmt.Sprintf("192.0.2.%d", name[0]))
		for free := pick(d.fixed(), name+" has room for", 0, 0, 0, 1, entriesPerList); len(entries) < entriesPerList-free; {
			entries = append(entries, fmt.Sprintf("11.%d.%d.%d", name[0], len(entries)/200, len(entries)%200))
		}
		return fmt.Sprintf("{name: %s, entries: [%s]}", name, strings.Join(entries, ", "))
	})
	return fmt.Sprintf("acls: [%s]\nloadBalancers: [{name: a, serverGroups: [{name: web, port: 80, servers: [i-1]}], listeners: [%s]}]\n",
		strings.Join(acls, ", "), strings.Join(listeners, ", "))
}
