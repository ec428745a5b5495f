package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
)

// workingShop is what serves before a bad release.
const workingShop = `version: 1
owner: shop
region: ` + region + `
loadBalancers:
  - name: shop
    serverGroups:
      - {name: web, port: 8080, servers: [i-web1, i-web2]}
      - {name: next, port: 8080, servers: [i-sick1, i-sick2]}
    listeners:
      - {protocol: http, port: 80, serverGroup: web, healthCheck: {path: /healthz}}
`

// badRelease is an edit of workingShop. In the simulator, servers named sick are down, and /broken fails every check.
type badRelease struct {
	name, from, to string
	// switches says that it gets a probe. Newcomers at weight 1 do not.
	switches bool
}

var badReleases = []badRelease{
	{"A dead group", "serverGroup: web", "serverGroup: next", true},
	{"A mistyped check", "/healthz", "/broken", true},
	{"Dead newcomers", "i-web1, i-web2", "i-sick3, i-sick4", false},
}

// losses are the failed requests of a release that runs to its end, and of one that is killed after its worst write.
type losses struct{ undisturbed, killed int }

// outage is what a bad release costs, with the probe and with --no-probe.
type outage struct {
	badRelease
	probed, tried losses
}

// outages runs in this process and on a simulated clock, so it takes seconds, and --binary has no bearing on it.
func (b *bench) outages(ctx context.Context) error {
	for _, release := range badReleases {
		probed, err := release.cost(ctx, false)
		if err != nil {
			return err
		}
		tried, err := release.cost(ctx, true)
		if err != nil {
			return err
		}
		b.lost = append(b.lost, outage{release, probed, tried})
	}
	return nil
}

// cost plays the release undisturbed, and then once for each of its writes.
func (r badRelease) cost(ctx context.Context, noProbe bool) (losses, error) {
	failed, writes, err := r.play(ctx, noProbe, 0)
	cost := losses{undisturbed: failed}
	for nth := 1; nth <= writes && err == nil; nth++ {
		failed, _, err = r.play(ctx, noProbe, nth)
		cost.killed = max(cost.killed, failed)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", strings.ToLower(r.name), err)
	}
	return cost, err
}

// play counts the failed requests until a while after the last run, and the writes of the first.
// That one is killed after its nth write, unless nth is 0.
func (r badRelease) play(ctx context.Context, noProbe bool, nth int) (failed, writes int, err error) {
	s, err := newSite(ctx, workingShop)
	if err != nil {
		return 0, 0, err
	}
	document := strings.Replace(workingShop, r.from, r.to, 1)
	run := &siteRun{site: s, noProbe: noProbe, killAfter: nth}
	succeeded, err := run.apply(ctx, document)
	if err == nil && run.dead.Load() {
		s.pass(betweenRuns)
		succeeded, err = (&siteRun{site: s, noProbe: noProbe}).apply(ctx, document)
	}
	s.pass(betweenRuns)
	switch {
	case err != nil:
	case succeeded:
		err = errors.New("the run reported success")
	case s.failing() > 0:
		err = errors.New("requests still fail after the last run")
	}
	return int(math.Round(s.failed)), int(run.writes.Load()), err
}

func outageTable(outages []outage) string {
	if len(outages) == 0 {
		return ""
	}
	rows := [][]string{
		{fmt.Sprintf("Failed requests, at %d a second", requestsPerSecond), "Probe", "Probe, killed", "`--no-probe`", "`--no-probe`, killed"},
		{"---", "--:", "--:", "--:", "--:"},
	}
	for _, o := range outages {
		rows = append(rows, []string{
			o.name, thousands(o.probed.undisturbed), thousands(o.probed.killed), thousands(o.tried.undisturbed), thousands(o.tried.killed),
		})
	}
	return table(rows)
}

// judgeOutages wants a probed switch to cost nothing.
func judgeOutages(outages []outage) (targets []target) {
	for _, o := range list.Filter(outages, func(o outage) bool { return o.switches }) {
		worst := max(o.probed.undisturbed, o.probed.killed)
		targets = append(targets, target{o.name + ", with the probe: failed requests", "0", thousands(worst), worst == 0})
	}
	return targets
}
