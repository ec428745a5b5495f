package clb_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Every action of a full read fails in turn, in every way.
func TestFailedReadIsNoEmptyAnswer(t *testing.T) {
	c := newCloud(t, sim.Options{})
	want := c.furnished()
	c.read(want, clb.Options{})
	actions, client := c.sim.Stats().ByAction, c.Reader.Client
	equal(t, "actions", len(actions), 16)
	failsAll := func(action string) bool {
		return action == "DescribeLoadBalancers" || strings.Contains(action, "Certificates") ||
			strings.Contains(action, "DescribeAccess") || strings.Contains(action, "TLS")
	}
	for action := range actions {
		for body, failure := range map[string]error{`{"RequestId":"1"}`: nil, `[]`: nil, "denied": &rpc.Error{Action: action, Kind: rpc.Denied}} {
			c.Reader.Client = client
			c.tamper(action, func(rpc.Params, string) (string, error) { return body, failure })
			switch found, err := c.Reader.Read(t.Context(), want, clb.Options{}); {
			case (err != nil) != failsAll(action):
				t.Errorf("%s answers %s: Read gives %v", action, body, err)
			case err == nil:
				if lb := found.LoadBalancers[0]; lb.ReadError == nil || lb.Listeners != nil || lb.ServerGroups != nil {
					t.Errorf("%s answers %s: got %+v", action, body, lb)
				}
			}
		}
	}
}

func TestRepliesMustAgree(t *testing.T) {
	for action, tc := range map[string]struct{ body, complaint string }{
		"DescribeLoadBalancerListeners": {`{"TotalCount":0}`, "listener https:443"},
		"DescribeVServerGroups":         {`{"VServerGroups":{"VServerGroup":[]}}`, "group rsp-"},
		"DescribeRules":                 {`{"Rules":{"Rule":[]}}`, "rule rule-"},
	} {
		for _, lasting := range []bool{true, false} {
			c := newCloud(t, sim.Options{})
			want := c.furnished()
			var calls atomic.Int32
			c.tamper(action, func(_ rpc.Params, body string) (string, error) {
				if calls.Add(1) == 1 || lasting {
					return tc.body, nil
				}
				return body, nil
			})
			lb := c.read(want, clb.Options{}).LoadBalancers[0]
			if lasting && !strings.Contains(fmt.Sprint(lb.ReadError), tc.complaint) {
				t.Errorf("%s always short: %v", action, lb.ReadError)
			}
			if !lasting && (lb.ReadError != nil || len(lb.Listeners[0].Rules) != 1) {
				t.Errorf("%s short once: %+v", action, lb)
			}
		}
	}
}

func TestFailureStaysWithItsLoadBalancers(t *testing.T) {
	c := newCloud(t, sim.Options{})
	want := c.fleet(25)
	all, client := ids(c.read(want, clb.Options{}).LoadBalancers), c.Reader.Client
	for action, unread := range map[string][]string{"DescribeVServerGroups": all[10:11], "DescribeLoadBalancerListeners": all[10:20]} {
		c.Reader.Client = client
		c.tamper(action, func(params rpc.Params, body string) (string, error) {
			if params["LoadBalancerId"] == all[10] || params["LoadBalancerId.1"] == all[10] {
				return "", &rpc.Error{Kind: rpc.Unavailable}
			}
			return body, nil
		})
		var failed []string
		for _, lb := range c.read(want, clb.Options{}).LoadBalancers {
			if lb.ReadError != nil {
				failed = append(failed, lb.ID)
			} else if len(lb.Listeners) != 3 {
				t.Errorf("%s has %d listeners", lb.Name, len(lb.Listeners))
			}
		}
		equal(t, action, failed, unread)
	}
}

func TestHopelessFailureEndsTheRead(t *testing.T) {
	c := newCloud(t, sim.Options{})
	want, client := c.fleet(3), c.Reader.Client
	for _, kind := range []rpc.Kind{rpc.Unauthenticated, rpc.Unreachable} {
		failure := &rpc.Error{Kind: kind}
		c.Reader.Client = callerFunc(func(ctx context.Context, action string, params rpc.Params, reply any) error {
			switch action {
			case "DescribeVServerGroups":
				return failure
			case "DescribeLoadBalancerAttribute":
				<-ctx.Done()
			}
			return client.Call(ctx, action, params, reply)
		})
		if _, err := c.Reader.Read(t.Context(), want, clb.Options{}); !errors.Is(err, failure) || err.Error() != failure.Error() {
			t.Errorf("%v: got %v", kind, err)
		}
	}
}

func TestCancelledReadReturnsNothing(t *testing.T) {
	c := newCloud(t, sim.Options{})
	want := c.fleet(2)
	ctx, cancel := context.WithCancel(t.Context())
	c.tamper("DescribeVServerGroups", func(_ rpc.Params, body string) (string, error) {
		cancel()
		return body, nil
	})
	if found, err := c.Reader.Read(ctx, want, clb.Options{}); found != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, %v", found, err)
	}
}

func TestRefusedNameFilterFallsBackToTheRegion(t *testing.T) {
	c := newCloud(t, sim.Options{})
	id := c.LoadBalancer("a")
	c.tamper("DescribeLoadBalancers", func(params rpc.Params, body string) (string, error) {
		if params["LoadBalancerName"] != "" {
			return "", &rpc.Error{Code: "TooManyResult"}
		}
		return body, nil
	})
	equal(t, "found", ids(c.read(declare("a"), clb.Options{}).LoadBalancers), []string{id})
}

// aclPage is a reply with the ACLs numbered from up to, but without, to. A negative total is left out.
func aclPage(from, to, total int) string {
	var acls []string
	for i := from; i < to; i++ {
		acls = append(acls, fmt.Sprintf(`{"AclId":"acl-%d"}`, i))
	}
	count := ""
	if total >= 0 {
		count = fmt.Sprintf(`"TotalCount":%d,`, total)
	}
	return fmt.Sprintf(`{%s"Acls":{"Acl":[%s]}}`, count, strings.Join(acls, ","))
}

func TestNumberedPages(t *testing.T) {
	for name, tc := range map[string]struct {
		page      func(number, round int) string
		count     int
		complaint string
	}{
		"pages smaller than asked for": {page: func(n, _ int) string { return aclPage(n*10-10, min(n*10, 25), 25) }, count: 25},
		"paging ignored":               {page: func(int, int) string { return aclPage(0, 70, 70) }, count: 70},
		"no total":                     {page: func(n, _ int) string { return aclPage(n*50-50, min(n*50, 100), -1) }, count: 100},
		"an entry goes between pages": {count: 59, page: func(n, round int) string {
			if n == 1 && round == 1 {
				return aclPage(0, 50, 60)
			}
			return aclPage(n*50-49, min(n*50+1, 60), 59)
		}},
		"pages overlap":          {page: func(n, _ int) string { return aclPage(n*49-49, min(n*49+1, 59), 60) }, complaint: "59 of 60"},
		"empty despite a total":  {page: func(int, int) string { return aclPage(0, 0, 5) }, complaint: "0 of 5"},
		"one page over and over": {page: func(int, int) string { return aclPage(0, 50, -1) }, complaint: "repeats"},
		"absurd total":           {page: func(int, int) string { return aclPage(0, 1, 1<<30) }, complaint: "too many pages"},
		"entry without ID":       {page: func(int, int) string { return `{"TotalCount":1,"Acls":{"Acl":[{}]}}` }, complaint: "no ID"},
		"a later page fails": {complaint: "no Acls", page: func(n, _ int) string {
			if n == 2 {
				return `{}`
			}
			return aclPage(n*50-50, n*50, 150)
		}},
	} {
		c := newCloud(t, sim.Options{})
		var round atomic.Int32
		c.tamper("DescribeAccessControlLists", func(params rpc.Params, _ string) (string, error) {
			number, _ := strconv.Atoi(params["PageNumber"])
			if number == 1 {
				round.Add(1)
			}
			return tc.page(number, int(round.Load())), nil
		})
		if tc.complaint == "" {
			equal(t, name, len(c.read(declare(), clb.Options{}).ACLs), tc.count)
		} else if _, err := c.Reader.Read(t.Context(), declare(), clb.Options{}); !strings.Contains(fmt.Sprint(err), tc.complaint) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestTokenPages(t *testing.T) {
	c := newCloud(t, sim.Options{})
	var names []string
	for i := range 3 {
		names = append(names, fmt.Sprintf("lb%d", i))
		id := c.owned(names[i])
		for port := 1; port <= 50; port++ {
			c.Listener(id, "tcp", port, "BackendServerPort=80")
		}
	}
	for _, lb := range c.read(declare(names...), clb.Options{}).LoadBalancers {
		equal(t, "listeners", len(lb.Listeners), 50)
	}
	equal(t, "pages", c.calls("DescribeLoadBalancerListeners"), 2)

	c.Reader.Client = func(client clb.Caller) callerFunc {
		return func(ctx context.Context, action string, params rpc.Params, reply any) error {
			delete(params, "NextToken")
			return client.Call(ctx, action, params, reply)
		}
	}(c.Reader.Client)
	if err := c.read(declare(names...), clb.Options{}).LoadBalancers[0].ReadError; !strings.Contains(fmt.Sprint(err), "circle") {
		t.Errorf("a token that never moves on: %v", err)
	}
}
