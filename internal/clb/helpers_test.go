package clb_test

import (
	"context"
	"encoding/json"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const owner = "shop"

type cloud struct {
	*consoletest.Cloud
	sim *sim.Server
	t   testing.TB
}

func newCloud(t testing.TB, opts sim.Options) *cloud {
	t.Helper()
	opts.Quotas = sim.LargeQuotas()
	server, err := sim.New(opts)
	if err != nil {
		t.Fatal(err)
	}
	return &cloud{consoletest.New(t, server, sim.AccessKeyID, sim.AccessKeySecret), server, t}
}

// read counts the calls of this read alone.
func (c *cloud) read(want *model.Topology, opts clb.Options) *model.Topology {
	c.t.Helper()
	c.sim.ResetStats()
	found, err := c.Reader.Read(c.t.Context(), want, opts)
	if err != nil {
		c.t.Fatal(err)
	}
	return found
}

func (c *cloud) calls(action string) int { return c.sim.Stats().ByAction[action] }

type callerFunc func(ctx context.Context, action string, params rpc.Params, reply any) error

func (f callerFunc) Call(ctx context.Context, action string, params rpc.Params, reply any) error {
	return f(ctx, action, params, reply)
}

// tamper passes each reply to one action through edit, which returns the body to use or an error.
func (c *cloud) tamper(action string, edit func(params rpc.Params, body string) (string, error)) {
	client := c.Reader.Client
	c.Reader.Client = callerFunc(func(ctx context.Context, called string, params rpc.Params, reply any) error {
		if called != action {
			return client.Call(ctx, called, params, reply)
		}
		var raw json.RawMessage
		if err := client.Call(ctx, called, params, &raw); err != nil {
			return err
		}
		body, err := edit(params, string(raw))
		if err != nil {
			return err
		}
		return json.Unmarshal([]byte(body), reply)
	})
}

func (c *cloud) answer(action, body string) {
	c.tamper(action, func(rpc.Params, string) (string, error) { return body, nil })
}

func declare(names ...string) *model.Topology {
	want := &model.Topology{Owner: owner, Region: consoletest.Region}
	for _, name := range names {
		want.LoadBalancers = append(want.LoadBalancers, &model.LoadBalancer{Identity: model.Identity{Name: name, DisplayName: name}})
	}
	return want
}

func only(globs ...string) model.Scope { return model.Globs(globs).Match }

func (c *cloud) owned(name string, tags ...string) string {
	c.t.Helper()
	return c.LoadBalancer(name, consoletest.Owned(owner, name, tags...)...)
}

// fleet builds n load balancers, each with two groups, a redirect, an HTTPS
// listener with three rules, and a TCP listener.
func (c *cloud) fleet(n int) *model.Topology {
	certificate := c.Certificate("shared")
	var names []string
	for i := range n {
		name := fmt.Sprintf("lb%d", i)
		lb := c.owned(name)
		web, api := c.Group(lb, "web", fmt.Sprintf("i-w%d:80", i)), c.Group(lb, "api", fmt.Sprintf("i-a%d:80", i))
		c.Listener(lb, model.HTTPS, 443, "VServerGroupId="+web, "ServerCertificateId="+certificate)
		c.Redirect(lb, 80, 443)
		c.Listener(lb, model.TCP, 8443, "VServerGroupId="+api)
		for _, rule := range []string{"a", "b", "c"} {
			c.Rule(consoletest.On(lb, model.HTTPS, 443), rule, "", "/"+rule, api)
		}
		names = append(names, name)
	}
	want := declare(names...)
	want.Certificates = []*model.Certificate{{Identity: model.Identity{Name: "shared", ID: certificate}}}
	return want
}

// furnished builds a load balancer named web that needs every kind of read.
func (c *cloud) furnished() *model.Topology {
	lb, certificate := c.owned("web"), c.Certificate("cert")
	group := c.Group(lb, "app", "i-1:80")
	c.Pair(lb, "db", "i-2", "i-3", 5432)
	c.ACL("office", []string{"10.0.0.0/8"}, consoletest.Owned(owner, "office")...)
	c.Listener(lb, model.HTTPS, 443, "VServerGroupId="+group, "ServerCertificateId="+certificate)
	c.Rule(consoletest.On(lb, model.HTTPS, 443), "api", "", "/api", group)
	want := declare("web")
	want.LoadBalancers[0].Listeners = []*model.Listener{{Protocol: model.HTTPS, Port: 443, Whitelist: &model.Whitelist{}}}
	want.ACLs = []*model.ACL{{Identity: model.Identity{Name: "office"}}}
	want.TLSPolicies = []*model.TLSPolicy{{Identity: model.Identity{Name: "modern"}}}
	return want
}

func ids[T any, P model.Named[T]](objects []P) []string {
	var all []string
	for _, object := range objects {
		all = append(all, object.Ident().ID)
	}
	return all
}

func byID[T any, P model.Named[T]](t *testing.T, objects []P, id string) P {
	t.Helper()
	for _, object := range objects {
		if object.Ident().ID == id {
			return object
		}
	}
	t.Fatalf("%s is not among %v", id, ids(objects))
	return nil
}

var anyOrder = cmpopts.SortSlices(func(a, b string) bool { return a < b })

func equal[T any](t testing.TB, what string, got, want T, opts ...cmp.Option) {
	t.Helper()
	if d := cmp.Diff(want, got, append(opts, cmpopts.EquateEmpty())...); d != "" {
		t.Errorf("%s (-want +got):\n%s", what, d)
	}
}
