package acceptance

import (
	"context"
	"net/http"
	"net/netip"
	"time"
)

const noTraffic = "not asked"

// target is an HTTP listener of a load balancer that the run has made.
type target struct {
	balancerID string
	address    netip.AddrPort
}

// reaches reports whether a request to a listener gets a backend's answer.
func (l *lab) reaches(n listener) bool {
	r := l.do("DescribeLoadBalancerAttribute", n.params[0])
	address, err := netip.ParseAddrPort(string(r.Address) + ":" + valueOf(n.params[1]))
	l.fail(err)
	return l.err == nil && l.serves(l.ctx, target{valueOf(n.params[0]), address}, l.path)
}

// servesOverHTTP sends one GET. The run makes only private load balancers, so it tries no other address.
func servesOverHTTP(ctx context.Context, to target, path string) bool {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+to.address.String()+path, nil)
	if err != nil || !to.address.Addr().IsPrivate() {
		return false
	}
	client := http.Client{
		Timeout:       5 * time.Second,
		Transport:     &http.Transport{DisableKeepAlives: true}, // and no proxy
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	resp, err := client.Do(req)
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	return resp.StatusCode/100 == 2
}

// weightZeroUnderRR has one member, so any answer must have come from it.
func weightZeroUnderRR(l *lab) string {
	if l.serves == nil {
		return noTraffic
	}
	only := l.healthy(0)
	group := l.group(only)
	n := l.start(l.listener(l.sharedBalancer(), "HTTP", group, "Scheduler=rr"))
	l.await("the listener to serve", func() bool { return l.reaches(n) })
	only.Weight = 0
	l.do("SetVServerGroupAttribute", group, backends(only))
	l.pause()
	return either(l.reaches(n), "gets requests", "gets none")
}
