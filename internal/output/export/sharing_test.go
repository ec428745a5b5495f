package export_test

import (
	"context"
	"encoding/json"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/export"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

func TestALoadBalancerThatKubernetesReuses(t *testing.T) {
	c := newCloud(t)
	lb := c.LoadBalancer("shop", consoletest.Tags("kubernetes.reused.by.user", "true", "env", "prod")...)
	web := c.Group(lb, "web", "i-a:8080")
	c.Do("AddVServerGroupBackendServers", "VServerGroupId="+web, `BackendServers=[{"ServerId":"i-node","Port":"31000","Description":"k8s/80/store/default/c1"}]`)
	c.Listener(lb, model.TCP, 80, "VServerGroupId="+c.Group(lb, "k8s/80/store/default/c1", "i-node:31000"), "Description=k8s/80/store/default/c1")
	c.Listener(lb, model.TCP, 81, "VServerGroupId="+web)
	c.Listener(lb, model.TCP, 82, "VServerGroupId="+c.Group(lb, "k8s/82/api/default/c1", "i-node:31001"))
	c.LoadBalancer("ManagedK8SSlbIntranet-c1")

	file := c.export(export.Options{Owner: owner})
	contains(t, file.warnings, "shop is shared with Kubernetes", "ManagedK8SSlbIntranet-c1", "Kubernetes manages it")
	got := file.LoadBalancers[0]
	if len(file.LoadBalancers) != 1 || len(got.Listeners) != 2 || len(got.ServerGroups) != 2 || len(got.Tags) != 1 || got.Ignore != nil || strings.Contains(file.text, "i-node") {
		t.Errorf("the file is:\n%s", file.text)
	}
}

func TestAnotherOwnersACLIsBorrowed(t *testing.T) {
	c := newCloud(t)
	acl := c.ACL("security/office", []string{"10.0.0.0/8"}, consoletest.Owned("security", "office")...)
	c.Listener(c.LoadBalancer("shop"), model.TCP, 22, "BackendServerPort=22", "AclStatus=on", "AclType=white", "AclId="+acl)
	contains(t, c.export(export.Options{Owner: owner}).text, "{name: office, id: "+acl+", borrowed: true}", "acl: {allow: [office]}")
}

func TestValuesThatOnlyTheMetadataAllowsAreWritten(t *testing.T) {
	c := newCloud(t)
	lb := c.LoadBalancer("shop")
	group := c.Group(lb, "web", "i-a:80")
	c.Listener(lb, model.UDP, 53, "BackendServerPort=53", "HealthyThreshold=1", "PersistenceTimeout=60")
	c.Listener(lb, model.HTTP, 80, "VServerGroupId="+group)
	c.Rule(consoletest.On(lb, model.HTTP, 80), "goods", "", "/商品", group)
	file := c.export(export.Options{Owner: owner})
	contains(t, file.text, "healthyThreshold: 1", "persistenceTimeout: 60", "path: /商品")
}

func TestItSaysWhatItLeavesOut(t *testing.T) {
	c := newCloud(t)
	tags := consoletest.Tags("team", "a")
	c.TLSPolicy("spare")
	c.ACL("office", []string{"10.0.0.0/8"}, tags...)
	lb := c.LoadBalancer("shop")
	c.Do("CreateVServerGroup", append(tags, "LoadBalancerId="+lb, "VServerGroupName=web")...)
	c.Listener(lb, model.HTTPS, 443, "BackendServerPort=80", "ServerCertificateId="+c.Certificate("site", tags...))
	contains(t, c.export(export.Options{Owner: owner}).warnings, "tlsPolicies/spare", "acls/office", "certificates/site", "serverGroups/web")
}

// rewriting changes the text of every reply.
type rewriting struct {
	clb.Caller
	*strings.Replacer
}

func (r rewriting) Call(ctx context.Context, action string, params rpc.Params, reply any) error {
	var text json.RawMessage
	if err := r.Caller.Call(ctx, action, params, &text); err != nil {
		return err
	}
	return json.Unmarshal([]byte(r.Replace(string(text))), reply)
}

func TestOneOddListenerDoesNotStopARegion(t *testing.T) {
	for name, tc := range map[string]struct {
		from, to, warning string
		exported          int
	}{
		"port 0":      {`"ListenerPort":7777`, `"ListenerPort":0`, "odd/listeners/tcp:0 is under ignore", 2},
		"no settings": {`"TCPListenerConfig"`, `"Other"`, "is skipped: slbsync cannot make sense of it", 1},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCloud(t)
			c.Listener(c.LoadBalancer("odd"), model.TCP, 7777, "BackendServerPort=80")
			c.Listener(c.LoadBalancer("plain"), model.HTTP, 80, "BackendServerPort=80")
			c.Reader.Client = rewriting{c.Reader.Client, strings.NewReplacer(tc.from, tc.to)}
			account := c.account()
			file := write(t, account, export.Options{Owner: owner})
			requireOnlyAdoption(t, file, account)
			contains(t, file.warnings, tc.warning)
			if len(file.LoadBalancers) != tc.exported {
				t.Errorf("the file is:\n%s", file.text)
			}
		})
	}
}

func TestPayingByBandwidthIsWrittenBesideListenersWithoutALimit(t *testing.T) {
	c := newCloud(t)
	c.Listener(c.LoadBalancer("shop"), model.TCP, 80, "BackendServerPort=80")
	account := c.account()
	lb := account.LoadBalancers[0]
	lb.InstanceChargeType, lb.Spec, lb.InternetChargeType, lb.Bandwidth = model.PayBySpec, "slb.s1.small", model.PayByBandwidth, 10
	file := write(t, account, export.Options{Owner: owner})
	requireOnlyAdoption(t, file, account)
	contains(t, file.text, "internetChargeType: paybybandwidth", "bandwidth: 10", "protocol: tcp")
}
