package sim

import (
	"slices"
	"strings"
)

// shownStatus is inactive as well for a load balancer that has listeners, none of which runs.
func (lb *balancer) shownStatus() string {
	running := slices.ContainsFunc(lb.Listeners, func(l *listener) bool { return l.Running })
	if lb.Status == statusActive && len(lb.Listeners) > 0 && !running {
		return statusInactive
	}
	return lb.Status
}

// summary holds the fields that the list and the attribute read have in common.
func (lb *balancer) summary() reply {
	b := lb.Billing
	return reply{
		"LoadBalancerId": lb.ID, "LoadBalancerName": lb.Name, "LoadBalancerStatus": lb.shownStatus(),
		"RegionId": lb.Region, "RegionIdAlias": lb.Region, "ResourceGroupId": lb.ResourceGroup,
		"Address": lb.Address, "AddressType": lb.AddressType, "AddressIPVersion": lb.IPVersion, "NetworkType": lb.networkType(),
		"MasterZoneId": lb.MasterZone, "SlaveZoneId": lb.SlaveZone, "DeleteProtection": lb.DeleteProtection,
		"ModificationProtectionStatus": lb.Protection, "ModificationProtectionReason": lb.ProtectionReason,
		"PayType": b.PayType, "InstanceChargeType": b.ChargeType, "LoadBalancerSpec": b.Spec, "Bandwidth": b.Bandwidth,
		"CreateTimeStamp": lb.Created.UnixMilli(), "BusinessStatus": "Normal", "SpecBpsFlag": false,
	}.compact().with(reply{"VpcId": lb.VPC, "VSwitchId": lb.VSwitch}).with(lb.Tags.reply())
}

func (lb *balancer) listEntry() reply {
	var orders []string
	if next := lb.Billing.Next; next != nil {
		orders = append(orders, next.Order)
	}
	code := "4"
	if lb.Billing.Internet == payByBandwidth {
		code = "3"
	}
	return lb.summary().with(reply{
		"InternetChargeType": code, "InternetChargeTypeAlias": lb.Billing.Internet,
		"CreateTime":           lb.Created.In(beijing).Format("2006-01-02T15:04Z"), // Beijing time, despite the Z
		"IneffectiveOrderList": wrap("IneffectiveOrder", orders, itself),
	})
}

func describeBalancers(c *call) (reply, error) {
	ids, names := splitList(c.get("LoadBalancerId")), splitList(c.get("LoadBalancerName"))
	if len(ids) > 10 || len(names) > 10 {
		return nil, refuse("InvalidParameter", "At most 10 IDs and 10 names may be given.")
	}
	if c.has("PageNumber") != c.has("PageSize") {
		if err := c.require("PageNumber", "PageSize"); err != nil && !c.console && !c.lenient.WholeLists {
			return nil, err
		}
	}
	wanted, err := c.legacyTags(maxTags)
	if err != nil {
		return nil, err
	}
	wanted = append(wanted, c.tagList()...)
	found := filter(c.region.balancers, func(lb *balancer) bool {
		lb.Billing.settle(c.now)
		return containsAny(lb.ID, ids) && containsAny(lb.Name, names) && c.hasAnyTag(&lb.object, wanted) && c.selects(lb)
	})
	page, counts := numberedPage(c, found, "PageNumber", c.pageSizeOr(10, len(found)))
	return counts.with(reply{"LoadBalancers": wrap("LoadBalancer", page, (*balancer).listEntry)}), nil
}

// containsAny is the service's fuzzy filter. No parts means no filter.
func containsAny(s string, parts []string) bool {
	return len(parts) == 0 || slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(s, part) })
}

func (c *call) selects(lb *balancer) bool {
	if c.has("ServerId") && !slices.Contains(lb.indexed.servers, c.get("ServerId")) {
		return false
	}
	atAddress := func(m *member) bool { return strings.Contains(m.address(), c.get("ServerIntranetAddress")) }
	if c.has("ServerIntranetAddress") && !slices.ContainsFunc(lb.allMembers(), atAddress) {
		return false
	}
	return c.matches("Address", lb.Address) && c.matches("AddressType", lb.AddressType) && c.matches("AddressIPVersion", lb.IPVersion) &&
		c.matches("MasterZoneId", lb.MasterZone) && c.matches("SlaveZoneId", lb.SlaveZone) && c.matches("VpcId", lb.VPC) &&
		c.matches("VSwitchId", lb.VSwitch) && c.matches("NetworkType", lb.networkType()) && c.matches("ResourceGroupId", lb.ResourceGroup) &&
		c.matches("LoadBalancerStatus", lb.shownStatus()) && c.matches("PayType", lb.Billing.PayType) && c.matches("InternetChargeType", lb.Billing.Internet)
}

func describeBalancer(c *call) (reply, error) {
	lb := c.lb
	return lb.summary().with(lb.Billing.reservation()).with(reply{
		"InternetChargeType": lb.Billing.Internet, "CreateTime": timestamp(lb.Created),
		"EndTime": "2999-09-08T16:00:00Z", "EndTimeStamp": int64(32493801600000),
		"BackendServers": wrap("BackendServer", lb.Servers, (*member).reply),
		"ListenerPorts":  wrap("ListenerPort", lb.Listeners, func(l *listener) int { return l.Port }),
		"ListenerPortsAndProtocol": wrap("ListenerPortAndProtocol", lb.Listeners, func(l *listener) reply {
			return l.Settings.only("Description", "ListenerForward", "ForwardPort").reply().
				with(reply{"ListenerPort": l.Port, "ListenerProtocol": l.Protocol})
		}),
		"ListenerPortsAndProtocal": wrap("ListenerPortAndProtocal", lb.Listeners, func(l *listener) reply {
			return reply{"ListenerPort": l.Port, "ListenerProtocal": l.Protocol}
		}),
	}), nil
}
