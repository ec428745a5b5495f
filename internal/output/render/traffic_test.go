package render_test

import (
	"fmt"
	"html"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/planner"
)

// withTraffic is an existing load balancer with one safe change.
func withTraffic(traffic ...planner.Traffic) []*planner.Object {
	objects := fleet(1, 1, planner.Safe)
	objects[0].ID, objects[0].Traffic = "lb-1", traffic
	return objects
}

func class(request, from, to string, effect planner.Effect) planner.Traffic {
	return planner.Traffic{Request: request, From: from, To: to, Effect: effect}
}

// inBothForms returns the text, and what a reader of the Markdown sees without opening a fold.
func inBothForms(t *testing.T, objects []*planner.Object) []string {
	t.Helper()
	above, _, _ := strings.Cut(printed(t, render.Markdown, reportOf(objects)), "<details>")
	return []string{printed(t, render.Text, reportOf(objects)), html.UnescapeString(above)}
}

func TestAPlanLeadsWithTheWorstTrafficAndThenExposure(t *testing.T) {
	objects := withTraffic(
		class("https://shop.example/v2*", "web", "api", planner.Safe),
		planner.Traffic{Request: "tcp://:22", From: "ssh", To: "refused", Effect: planner.Unverified, Temporary: true},
		class("https://shop.example/*", "web", "notFound", planner.Disruptive),
		planner.Traffic{Request: "https://old.example/*", From: "web", To: "badCertificate", Detail: "expired", Effect: planner.Disruptive},
	)
	objects[0].Exposure = []planner.Exposure{{Summary: "tcp:22 is open to the internet"}}
	want := `Traffic of lb0
  https://shop.example/*    web → 404  [disruptive]
  https://old.example/*     web → bad certificate (expired)  [disruptive]
  tcp://:22                 ssh → refused for a part of the run  [unverified]
  https://shop.example/v2*  web → api

Exposure of lb0
  tcp:22 is open to the internet

Owner team`
	forms := inBothForms(t, objects)
	if !strings.HasPrefix(forms[0], want) {
		t.Errorf("the plan is:\n%s", forms[0])
	}
	contains(t, forms[1], "| <code>https://shop.example/*</code> | <code>web → 404</code> | **disruptive** |", "tcp:22 is open to the internet")
}

func TestOnlyAPlanWithoutAnyRiskIsCalledSafe(t *testing.T) {
	const safe = "No change interrupts traffic."
	for effect, sentence := range map[planner.Effect]string{planner.Safe: safe, planner.Disruptive: "Disruptive: ", planner.Unverified: "Unverified: "} {
		for _, put := range []func(*planner.Object){
			func(o *planner.Object) { o.Changes[0].Effect = effect },
			func(o *planner.Object) { o.Steps[0].Effect = effect },
			func(o *planner.Object) { o.Traffic[0].Effect = effect },
		} {
			objects := withTraffic(class("tcp://:22", "a", "b", planner.Safe))
			put(objects[0])
			for _, out := range inBothForms(t, objects) {
				if strings.Contains(out, safe) != (effect == planner.Safe) || !strings.Contains(out, sentence) {
					t.Errorf("with something %s, the plan is:\n%s", effect, out)
				}
			}
		}
	}
}

func TestThousandsOfClassesWithOneFateAreOneLine(t *testing.T) {
	var traffic []planner.Traffic
	for i := range 2000 {
		traffic = append(traffic, class(fmt.Sprintf("http://*/%d*", i), "blue", "green", planner.Safe))
	}
	traffic = append(traffic, class("http://shop.example/*", "blue", "noBackend", planner.Disruptive))
	for _, out := range inBothForms(t, withTraffic(traffic...)) {
		contains(t, out, "http://*/0* and 1999 more", "blue → no backend")
		if strings.Count(out, "→") != 2 || strings.Index(out, "no backend") > strings.Index(out, "green") {
			t.Errorf("the plan is:\n%s", out)
		}
	}
}

func TestWhatIsLeftOutIsCounted(t *testing.T) {
	objects := withTraffic()
	for i := range 3000 {
		effect := []planner.Effect{planner.Safe, planner.Unverified, planner.Disruptive}[i%3]
		objects[0].Traffic = append(objects[0].Traffic, class(fmt.Sprintf("http://*/%d*", i), "web", fmt.Sprint("group", i), effect))
		objects[0].Exposure = append(objects[0].Exposure, planner.Exposure{Summary: fmt.Sprint("port ", i)})
	}
	for _, out := range inBothForms(t, objects) {
		contains(t, out, "2960 more classes of requests are left out (960 disruptive, 1000 unverified)", "and 2960 more; -o json")
	}
}

func TestANewLoadBalancerIsShortAndComesLast(t *testing.T) {
	address := model.LoadBalancers.Address("fresh")
	fresh := &planner.Object{Address: address, Changes: []planner.Change{{Change: diff.Change{Address: address, Op: diff.Create}, Effect: planner.Billed}}}
	for i := range 10 {
		fresh.Traffic = append(fresh.Traffic, class(fmt.Sprintf("http://*/%d*", i), "refused", []string{"web", "api"}[i%2], planner.Safe))
	}
	fresh.Traffic = append(fresh.Traffic, class("http://a.example/*", "refused", "notFound", planner.Safe))
	out := inBothForms(t, append([]*planner.Object{fresh}, withTraffic(class("tcp://:22", "a", "b", planner.Safe))...))[0]
	want := `Traffic of lb0
  tcp://:22  a → b
Traffic of fresh
  http://a.example/*      refused → 404
  http://*/0* and 9 more  refused → web, api

`
	if !strings.HasPrefix(out, want) {
		t.Errorf("the plan is:\n%s", out)
	}
}

func TestAStepOfAnotherKindShowsItsSummary(t *testing.T) {
	objects := withTraffic()
	objects[0].Steps = []planner.Step{{Summary: "look at it", Effect: planner.Safe}}
	contains(t, printed(t, render.Text, reportOf(objects)), "    1.   look at it\n")
}

func TestALineForManyClassesClaimsNoDetailOfOne(t *testing.T) {
	var traffic []planner.Traffic
	for i := range 30 {
		traffic = append(traffic, planner.Traffic{Request: fmt.Sprint("tcp://:", i), From: "web", To: "web", Detail: fmt.Sprint("out: i-", i), Effect: planner.Safe})
	}
	contains(t, inBothForms(t, withTraffic(traffic...))[0], "tcp://:0 and 29 more  web → web (details differ)\n")
}

func TestALoadBalancerWithOnlyTrafficHasNoSection(t *testing.T) {
	objects := withTraffic(class("tcp://:22", "ssh", "denied", planner.Disruptive))
	objects[0].Changes, objects[0].Steps = nil, nil
	if out := inBothForms(t, objects)[0]; strings.Contains(out, "Load balancer") || !strings.Contains(out, "ssh → denied") {
		t.Errorf("the plan is:\n%s", out)
	}
}
