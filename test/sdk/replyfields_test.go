package sdk

import (
	"cmp"
	"context"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/aliyun/alibaba-cloud-sdk-go/services/slb"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// vendorReplies has the SDK's reply to every action that the reader calls.
var vendorReplies = []any{
	slb.DescribeAccessControlListAttributeResponse{}, slb.DescribeAccessControlListsResponse{},
	slb.DescribeAccessLogsDownloadAttributeResponse{}, slb.DescribeCACertificatesResponse{},
	slb.DescribeDomainExtensionsResponse{}, slb.DescribeHealthStatusResponse{},
	slb.DescribeListenerAccessControlAttributeResponse{}, slb.DescribeLoadBalancerAttributeResponse{},
	slb.DescribeLoadBalancerListenersResponse{}, slb.DescribeLoadBalancersResponse{},
	slb.DescribeMasterSlaveServerGroupAttributeResponse{}, slb.DescribeMasterSlaveServerGroupsResponse{},
	slb.DescribeRegionsResponse{}, slb.DescribeRulesResponse{}, slb.DescribeServerCertificatesResponse{},
	slb.DescribeVServerGroupAttributeResponse{}, slb.DescribeVServerGroupsResponse{},
	slb.DescribeZonesResponse{}, slb.ListTLSCipherPoliciesResponse{},
}

const listedListeners = "DescribeLoadBalancerListeners.Listeners[]"

// replyTables says which table reads the object at each path. A listener's
// table reads the listener and the block of its protocol as one object.
var replyTables = map[string][]*model.Field{
	"DescribeLoadBalancers.LoadBalancers.LoadBalancer[]":                                           model.LoadBalancerFields.Rows,
	"DescribeLoadBalancerAttribute.BackendServers.BackendServer[]":                                 model.ServerFields.Rows,
	"DescribeVServerGroups.VServerGroups.VServerGroup[]":                                           model.ServerGroupFields.Rows,
	"DescribeVServerGroupAttribute.BackendServers.BackendServer[]":                                 model.ServerFields.Rows,
	"DescribeMasterSlaveServerGroups.MasterSlaveServerGroups.MasterSlaveServerGroup[]":             model.MasterSlaveGroupFields.Rows,
	"DescribeMasterSlaveServerGroupAttribute.MasterSlaveBackendServers.MasterSlaveBackendServer[]": model.ServerFields.Rows,
	"DescribeRules.Rules.Rule[]":                                                                   model.RuleFields.Rows,
	"DescribeDomainExtensions.DomainExtensions.DomainExtension[]":                                  model.SNIFields.Rows,
	"DescribeServerCertificates.ServerCertificates.ServerCertificate[]":                            model.CertificateFields.Rows,
	"DescribeCACertificates.CACertificates.CACertificate[]":                                        model.CACertificateFields.Rows,
	"DescribeAccessControlLists.Acls.Acl[]":                                                        model.ACLFields.Rows,
	"ListTLSCipherPolicies.TLSCipherPolicies[]":                                                    model.TLSPolicyFields.Rows,
	listedListeners:                          nil,
	listedListeners + ".HTTPListenerConfig":  listenerRows(model.HTTP),
	listedListeners + ".HTTPSListenerConfig": listenerRows(model.HTTPS),
	listedListeners + ".TCPListenerConfig":   listenerRows(model.TCP),
	listedListeners + ".UDPListenerConfig":   listenerRows(model.UDP),
}

// absentFromSDK are the fields that a table names and a reply lacks, with the reason.
var absentFromSDK = map[string]string{
	"DescribeLoadBalancerAttribute.BackendServers.BackendServer[].Port":                                      "default backends share the table of group members, and have no port",
	"DescribeCACertificates.CACertificates.CACertificate[].SubjectAlternativeNames.SubjectAlternativeName[]": "CA certificates share the reply type of server certificates",
}

func listenerRows(p model.Protocol) []*model.Field {
	return slices.DeleteFunc(slices.Clone(model.ListenerFields.Rows), func(f *model.Field) bool { return !f.For(p) })
}

// replyTypes is a client that notes what each reply is decoded into.
type replyTypes struct {
	clb.Caller
	byAction sync.Map
}

func (r *replyTypes) Call(ctx context.Context, action string, params rpc.Params, reply any) error {
	r.byAction.Store(action, reflect.TypeOf(reply))
	return r.Caller.Call(ctx, action, params, reply)
}

// readEverything makes the reader call every action that it knows.
func readEverything(t *testing.T) *replyTypes {
	t.Helper()
	server, err := sim.New(sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	c := consoletest.New(t, server, sim.AccessKeyID, sim.AccessKeySecret)
	lb := c.LoadBalancer("web")
	group := c.Group(lb, "app", "i-1:80")
	c.Pair(lb, "db", "i-2", "i-3", 5432)
	c.ACL("office", nil)
	c.Listener(lb, model.HTTPS, 443, "VServerGroupId="+group, "ServerCertificateId="+c.Certificate("site"), "TLSCipherPolicy="+c.TLSPolicy("modern"))
	c.Rule(consoletest.On(lb, model.HTTPS, 443), "api", "", "/api", group)

	types := &replyTypes{Caller: c.Reader.Client}
	reader := clb.Reader{Client: types}
	_, accountErr := reader.Account(t.Context(), consoletest.Region, nil)
	_, healthErr := reader.Health(t.Context(), lb)
	_, regionsErr := reader.Regions(t.Context())
	_, zonesErr := reader.Zones(t.Context())
	if err := cmp.Or(accountErr, healthErr, regionsErr, zonesErr); err != nil {
		t.Fatal(err)
	}
	return types
}

// replyPaths enters the path of every value that a type decodes, with its kind.
// Each list adds [] to the path.
func replyPaths(t reflect.Type, path string, into map[string]reflect.Kind) {
	switch t.Kind() {
	case reflect.Pointer:
		replyPaths(t.Elem(), path, into)
	case reflect.Slice:
		replyPaths(t.Elem(), path+"[]", into)
	case reflect.Struct:
		// The reader's entries decode one object into each of their fields.
		twice := strings.HasPrefix(t.Name(), "entry[")
		for field := range t.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			switch {
			case field.Name == "BaseResponse":
			case twice || field.Anonymous:
				replyPaths(field.Type, path, into)
			default:
				replyPaths(field.Type, path+"."+cmp.Or(name, field.Name), into)
			}
		}
	default:
		into[path] = t.Kind()
	}
}

func TestReplyFieldsAreInTheSDK(t *testing.T) {
	ours, theirs := map[string]reflect.Kind{}, map[string]reflect.Kind{}
	types := readEverything(t)
	for action, reply := range types.byAction.Range {
		replyPaths(reply.(reflect.Type), action.(string), ours)
	}
	for _, reply := range vendorReplies {
		action := strings.TrimSuffix(reflect.TypeOf(reply).Name(), "Response")
		replyPaths(reflect.TypeOf(reply), action, theirs)
		if _, called := types.byAction.Load(action); !called {
			t.Errorf("%s was not called", action)
		}
	}

	var absent []string
	checked := 0
	require := func(path string, alternatives ...string) {
		checked++
		if !slices.ContainsFunc(append(alternatives, path), func(p string) bool { return theirs[p] != reflect.Invalid }) {
			absent = append(absent, path)
		}
	}
	for path, kind := range ours {
		rows, known := replyTables[path]
		if kind != reflect.Map {
			require(path)
		} else if !known {
			t.Errorf("a table reads %s, but replyTables does not say which", path)
		}
		for _, f := range rows {
			for _, name := range f.ReadNames() {
				alternatives := []string{path + "." + name + "[]"}
				if strings.HasPrefix(path, listedListeners) {
					alternatives = append(alternatives, listedListeners+"."+name)
				}
				require(path+"."+name, alternatives...)
			}
		}
	}
	slices.Sort(absent)
	if excused := slices.Sorted(maps.Keys(absentFromSDK)); !slices.Equal(absent, excused) {
		t.Errorf("not in the SDK:\n%s\nexcused:\n%s", strings.Join(absent, "\n"), strings.Join(excused, "\n"))
	}
	for path := range replyTables {
		if ours[path] != reflect.Map {
			t.Errorf("no table reads %s", path)
		}
	}
	t.Logf("%d reply fields checked", checked)
}
