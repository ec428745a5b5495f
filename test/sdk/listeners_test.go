package sdk

import (
	"testing"
	"time"

	"github.com/aliyun/alibaba-cloud-sdk-go/services/slb"
)

func (c *cloud) group(lb string) string {
	return call(c, c.CreateVServerGroup, slb.CreateCreateVServerGroupRequest, func(r *slb.CreateVServerGroupRequest) {
		r.LoadBalancerId, r.VServerGroupName, r.BackendServers = lb, "web", `[{"ServerId":"i-a","Port":"8080"}]`
	}).VServerGroupId
}

func (c *cloud) listeners(lb string) []slb.ListenerInDescribeLoadBalancerListeners {
	return call(c, c.DescribeLoadBalancerListeners, slb.CreateDescribeLoadBalancerListenersRequest, func(r *slb.DescribeLoadBalancerListenersRequest) {
		r.LoadBalancerId = &[]string{lb}
	}).Listeners
}

func (c *cloud) deleteListener(lb, protocol string, port int) {
	call(c, c.DeleteLoadBalancerListener, slb.CreateDeleteLoadBalancerListenerRequest, func(r *slb.DeleteLoadBalancerListenerRequest) {
		r.LoadBalancerId, r.ListenerProtocol, r.ListenerPort = lb, protocol, number(port)
	})
}

func TestDefaultBackends(t *testing.T) {
	c := emptyCloud(t)
	lb := c.balancer("PayByCLCU")
	added := call(c, c.AddBackendServers, slb.CreateAddBackendServersRequest, func(r *slb.AddBackendServersRequest) {
		r.LoadBalancerId, r.BackendServers = lb, `[{"ServerId":"i-a"},{"ServerId":"i-b"}]`
	})
	c.equal(added.BackendServers.BackendServer[1].Weight, "100")
	call(c, c.SetBackendServers, slb.CreateSetBackendServersRequest, func(r *slb.SetBackendServersRequest) {
		r.LoadBalancerId, r.BackendServers = lb, `[{"ServerId":"i-b","Weight":"7"}]`
	})
	call(c, c.RemoveBackendServers, slb.CreateRemoveBackendServersRequest, func(r *slb.RemoveBackendServersRequest) {
		r.LoadBalancerId, r.BackendServers = lb, `[{"ServerId":"i-a"}]`
	})
	c.equal(c.attributes(lb).BackendServers.BackendServer, []slb.BackendServerInDescribeLoadBalancerAttribute{{ServerId: "i-b", Type: "ecs", Weight: 7}})
}

func TestVServerGroup(t *testing.T) {
	c := emptyCloud(t)
	lb := c.balancer("PayByCLCU")
	id := c.group(lb)
	call(c, c.AddVServerGroupBackendServers, slb.CreateAddVServerGroupBackendServersRequest, func(r *slb.AddVServerGroupBackendServersRequest) {
		r.VServerGroupId, r.BackendServers = id, `[{"ServerId":"i-b","Port":"80"}]`
	})
	call(c, c.ModifyVServerGroupBackendServers, slb.CreateModifyVServerGroupBackendServersRequest, func(r *slb.ModifyVServerGroupBackendServersRequest) {
		r.VServerGroupId, r.OldBackendServers = id, `[{"ServerId":"i-b","Port":"80"}]`
		r.NewBackendServers = `[{"ServerId":"eni-c","Type":"eni","ServerIp":"10.0.0.7","Port":"81"}]`
	})
	call(c, c.RemoveVServerGroupBackendServers, slb.CreateRemoveVServerGroupBackendServersRequest, func(r *slb.RemoveVServerGroupBackendServersRequest) {
		r.VServerGroupId, r.BackendServers = id, `[{"ServerId":"i-a","Port":"8080"}]`
	})
	call(c, c.SetVServerGroupAttribute, slb.CreateSetVServerGroupAttributeRequest, func(r *slb.SetVServerGroupAttributeRequest) {
		r.VServerGroupId, r.VServerGroupName = id, "api"
	})
	got := call(c, c.DescribeVServerGroupAttribute, slb.CreateDescribeVServerGroupAttributeRequest, func(r *slb.DescribeVServerGroupAttributeRequest) {
		r.VServerGroupId = id
	})
	c.equal(got.VServerGroupName, "api", got.BackendServers.BackendServer,
		[]slb.BackendServerInDescribeVServerGroupAttribute{{ServerId: "eni-c", Type: "eni", ServerIp: "10.0.0.7", Port: 81, Weight: 100}})
	call(c, c.DeleteVServerGroup, slb.CreateDeleteVServerGroupRequest, func(r *slb.DeleteVServerGroupRequest) {
		r.VServerGroupId = id
	})
	c.equal(len(call(c, c.DescribeVServerGroups, slb.CreateDescribeVServerGroupsRequest, func(r *slb.DescribeVServerGroupsRequest) {
		r.LoadBalancerId = lb
	}).VServerGroups.VServerGroup), 0)
}

func TestTCPListenerWithMasterAndSlave(t *testing.T) {
	c := emptyCloud(t)
	lb, port := c.balancer("PayByCLCU"), number(5432)
	pair := call(c, c.CreateMasterSlaveServerGroup, slb.CreateCreateMasterSlaveServerGroupRequest, func(r *slb.CreateMasterSlaveServerGroupRequest) {
		r.LoadBalancerId, r.MasterSlaveServerGroupName = lb, "db"
		r.MasterSlaveBackendServers = `[{"ServerId":"i-a","Port":"5432","ServerType":"Master"},{"ServerId":"i-sick","Port":"5432","ServerType":"Slave"}]`
	}).MasterSlaveServerGroupId
	call(c, c.CreateLoadBalancerTCPListener, slb.CreateCreateLoadBalancerTCPListenerRequest, func(r *slb.CreateLoadBalancerTCPListenerRequest) {
		r.LoadBalancerId, r.ListenerPort, r.Bandwidth, r.MasterSlaveServerGroupId = lb, port, number(-1), pair
		r.HealthCheckInterval = number(4)
	})
	call(c, c.SetLoadBalancerTCPListenerAttribute, slb.CreateSetLoadBalancerTCPListenerAttributeRequest, func(r *slb.SetLoadBalancerTCPListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort, r.MasterSlaveServerGroup, r.ProxyProtocolV2Enabled = lb, port, "on", "true"
	})
	call(c, c.StartLoadBalancerListener, slb.CreateStartLoadBalancerListenerRequest, func(r *slb.StartLoadBalancerListenerRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	got := call(c, c.DescribeLoadBalancerTCPListenerAttribute, slb.CreateDescribeLoadBalancerTCPListenerAttributeRequest, func(r *slb.DescribeLoadBalancerTCPListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	c.equal(got.Status, "running", got.HealthCheckInterval, 4, got.ProxyProtocolV2Enabled, true,
		c.listeners(lb)[0].TCPListenerConfig.MasterSlaveServerGroupId, pair,
		c.attributes(lb).ListenerPortsAndProtocol.ListenerPortAndProtocol[0].ListenerProtocol, "tcp")

	c.sim.Advance(time.Minute)
	health := call(c, c.DescribeHealthStatus, slb.CreateDescribeHealthStatusRequest, func(r *slb.DescribeHealthStatusRequest) {
		r.LoadBalancerId = lb
	}).BackendServers.BackendServer
	c.equal(health[0].ServerHealthStatus, "normal", health[1].ServerHealthStatus, "unavailable", health[1].ListenerPort, 5432)
	listed := call(c, c.DescribeMasterSlaveServerGroups, slb.CreateDescribeMasterSlaveServerGroupsRequest, func(r *slb.DescribeMasterSlaveServerGroupsRequest) {
		r.LoadBalancerId, r.IncludeListener = lb, "true"
	}).MasterSlaveServerGroups.MasterSlaveServerGroup[0]
	members := call(c, c.DescribeMasterSlaveServerGroupAttribute, slb.CreateDescribeMasterSlaveServerGroupAttributeRequest, func(r *slb.DescribeMasterSlaveServerGroupAttributeRequest) {
		r.MasterSlaveServerGroupId = pair
	}).MasterSlaveBackendServers.MasterSlaveBackendServer
	c.equal(listed.MasterSlaveServerGroupName, "db", listed.AssociatedObjects.Listeners.Listener[0].Port, 5432, members[1].ServerType, "Slave")

	call(c, c.StopLoadBalancerListener, slb.CreateStopLoadBalancerListenerRequest, func(r *slb.StopLoadBalancerListenerRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	c.deleteListener(lb, "tcp", 5432)
	call(c, c.DeleteMasterSlaveServerGroup, slb.CreateDeleteMasterSlaveServerGroupRequest, func(r *slb.DeleteMasterSlaveServerGroupRequest) {
		r.MasterSlaveServerGroupId = pair
	})
	c.equal(len(c.listeners(lb)), 0)
}

func TestUDPListenerWithWhitelist(t *testing.T) {
	c := emptyCloud(t)
	lb, port := c.balancer("PayByCLCU"), number(53)
	call(c, c.CreateLoadBalancerUDPListener, slb.CreateCreateLoadBalancerUDPListenerRequest, func(r *slb.CreateLoadBalancerUDPListenerRequest) {
		r.LoadBalancerId, r.ListenerPort, r.BackendServerPort, r.Bandwidth, r.HealthCheckReq = lb, port, port, number(-1), "ping"
	})
	call(c, c.SetLoadBalancerUDPListenerAttribute, slb.CreateSetLoadBalancerUDPListenerAttributeRequest, func(r *slb.SetLoadBalancerUDPListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort, r.HealthCheckExp = lb, port, "pong"
	})
	got := call(c, c.DescribeLoadBalancerUDPListenerAttribute, slb.CreateDescribeLoadBalancerUDPListenerAttributeRequest, func(r *slb.DescribeLoadBalancerUDPListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	c.equal(got.HealthCheckReq, "ping", got.BackendServerPort, 53, c.listeners(lb)[0].UDPListenerConfig.HealthCheckExp, "pong")

	call(c, c.AddListenerWhiteListItem, slb.CreateAddListenerWhiteListItemRequest, func(r *slb.AddListenerWhiteListItemRequest) {
		r.LoadBalancerId, r.ListenerPort, r.SourceItems = lb, port, "192.0.2.1,198.51.100.0/24"
	})
	call(c, c.SetListenerAccessControlStatus, slb.CreateSetListenerAccessControlStatusRequest, func(r *slb.SetListenerAccessControlStatusRequest) {
		r.LoadBalancerId, r.ListenerPort, r.AccessControlStatus = lb, port, "open_white_list"
	})
	call(c, c.RemoveListenerWhiteListItem, slb.CreateRemoveListenerWhiteListItemRequest, func(r *slb.RemoveListenerWhiteListItemRequest) {
		r.LoadBalancerId, r.ListenerPort, r.SourceItems = lb, port, "192.0.2.1"
	})
	list := call(c, c.DescribeListenerAccessControlAttribute, slb.CreateDescribeListenerAccessControlAttributeRequest, func(r *slb.DescribeListenerAccessControlAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	c.equal(list.AccessControlStatus, "open_white_list", list.SourceItems, "198.51.100.0/24")
	c.deleteListener(lb, "udp", 53)
}

func TestHTTPListenerWithRules(t *testing.T) {
	c := emptyCloud(t)
	lb, port := c.balancer("PayByCLCU"), number(80)
	group := c.group(lb)
	call(c, c.CreateLoadBalancerHTTPListener, slb.CreateCreateLoadBalancerHTTPListenerRequest, func(r *slb.CreateLoadBalancerHTTPListenerRequest) {
		r.LoadBalancerId, r.ListenerPort, r.VServerGroupId, r.HealthCheck = lb, port, group, "off"
	})
	call(c, c.SetLoadBalancerHTTPListenerAttribute, slb.CreateSetLoadBalancerHTTPListenerAttributeRequest, func(r *slb.SetLoadBalancerHTTPListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort, r.VServerGroup, r.XForwardedForProto = lb, port, "on", "on"
		r.StickySession, r.StickySessionType, r.CookieTimeout = "on", "insert", number(60)
	})
	rule := call(c, c.CreateRules, slb.CreateCreateRulesRequest, func(r *slb.CreateRulesRequest) {
		r.LoadBalancerId, r.ListenerPort, r.RuleList = lb, port, `[{"RuleName":"api","Url":"/api","VServerGroupId":"`+group+`"}]`
	}).Rules.Rule[0].RuleId
	call(c, c.SetRule, slb.CreateSetRuleRequest, func(r *slb.SetRuleRequest) {
		r.RuleId, r.ListenerSync, r.Scheduler, r.StickySession, r.HealthCheck = rule, "off", "rr", "off", "off"
	})

	got := call(c, c.DescribeLoadBalancerHTTPListenerAttribute, slb.CreateDescribeLoadBalancerHTTPListenerAttributeRequest, func(r *slb.DescribeLoadBalancerHTTPListenerAttributeRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	})
	c.equal(got.XForwardedForProto, "on", got.Rules.Rule[0].Url, "/api", c.listeners(lb)[0].HTTPListenerConfig.CookieTimeout, 60)
	c.equal(call(c, c.DescribeRules, slb.CreateDescribeRulesRequest, func(r *slb.DescribeRulesRequest) {
		r.LoadBalancerId, r.ListenerPort = lb, port
	}).Rules.Rule[0].Scheduler, "rr")
	c.equal(call(c, c.DescribeRuleAttribute, slb.CreateDescribeRuleAttributeRequest, func(r *slb.DescribeRuleAttributeRequest) {
		r.RuleId = rule
	}).ListenerPort, "80")
	c.equal(call(c, c.DescribeVServerGroups, slb.CreateDescribeVServerGroupsRequest, func(r *slb.DescribeVServerGroupsRequest) {
		r.LoadBalancerId, r.IncludeRule = lb, "true"
	}).VServerGroups.VServerGroup[0].AssociatedObjects.Rules.Rule[0].RuleName, "api")

	call(c, c.DeleteRules, slb.CreateDeleteRulesRequest, func(r *slb.DeleteRulesRequest) {
		r.RuleIds = `["` + rule + `"]`
	})
	c.deleteListener(lb, "http", 80)
}
