package sim

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	statusActive   = "active"
	statusInactive = "inactive"
	statusLocked   = "locked"
	unprotected    = "NonProtection"
	tokenLifetime  = time.Hour
)

type balancer struct {
	object
	placement
	Region           string      `json:"region"`
	Status           string      `json:"status"`
	DeleteProtection string      `json:"deleteProtection"`
	Protection       string      `json:"modificationProtection"`
	ProtectionReason string      `json:"modificationProtectionReason,omitempty"`
	Billing          billing     `json:"billing"`
	AccessLog        *logTarget  `json:"accessLog,omitempty"`
	Servers          []*member   `json:"servers,omitempty"`
	Groups           []*group    `json:"groups,omitempty"`
	Listeners        []*listener `json:"listeners,omitempty"`

	indexed references
	encoded []byte    // its line in the state file; nil after a change
	frozen  *balancer // its copy for lagging reads; nil after a change
}

// placement is what cannot change after creation.
type placement struct {
	Address     string `json:"address"`
	AddressType string `json:"addressType"`
	IPVersion   string `json:"ipVersion"`
	VPC         string `json:"vpc,omitempty"`
	VSwitch     string `json:"vswitch,omitempty"`
	MasterZone  string `json:"masterZone"`
	SlaveZone   string `json:"slaveZone"`
}

func (p placement) networkType() string {
	if p.VSwitch != "" {
		return "vpc"
	}
	return "classic"
}

// receipt remembers a creation by its ClientToken. It outlives the load balancer.
type receipt struct {
	Token     string    `json:"token"`
	Params    string    `json:"params"` // a hash
	Object    object    `json:"object"`
	Placement placement `json:"placement"`
	OrderID   int64     `json:"orderId"`
}

func (rc *receipt) reply() reply {
	o, p := rc.Object, rc.Placement
	return reply{
		"LoadBalancerId": o.ID, "LoadBalancerName": o.Name, "ResourceGroupId": o.ResourceGroup, "OrderId": rc.OrderID,
		"Address": p.Address, "AddressIPVersion": p.IPVersion, "NetworkType": p.networkType(), "VpcId": p.VPC, "VSwitchId": p.VSwitch,
	}
}

func createBalancer(c *call) (reply, error) {
	r := c.region
	for len(r.Receipts) > 0 && c.now.Sub(r.Receipts[0].Object.Created) > tokenLifetime {
		delete(r.byToken, r.Receipts[0].Token)
		r.Receipts = r.Receipts[1:]
	}
	rc := &receipt{Token: c.get("ClientToken"), Params: sha256Hex([]byte(c.params.Encode()))[:16]}
	if first := r.byToken[rc.Token]; first != nil {
		if first.Params != rc.Params {
			return nil, refuse("IdempotentParameterMismatch", "The ClientToken was used before with other parameters.")
		}
		return first.reply(), nil
	}
	lb, err := c.newBalancer()
	if err != nil {
		return nil, err
	}
	r.add(lb)
	rc.Object, rc.Placement, rc.OrderID = lb.object, lb.placement, c.cloud.newOrderID()
	rc.Object.Tags = nil
	if rc.Token != "" {
		r.Receipts, r.byToken[rc.Token] = append(r.Receipts, rc), rc
	}
	return rc.reply(), nil
}

func (c *call) newBalancer() (lb *balancer, err error) {
	lb = &balancer{Region: c.region.id, Status: statusActive, DeleteProtection: cmp.Or(c.get("DeleteProtection"), off)}
	lb.protect(c)
	if lb.placement, err = c.newPlacement(); err != nil {
		return nil, err
	}
	if lb.Billing, err = c.newBilling(lb.placement); err != nil {
		return nil, err
	}
	total := 0
	for _, r := range c.cloud.Regions {
		total += len(r.balancers)
	}
	if total >= c.opts.Quotas.LoadBalancers {
		return nil, refuse("OverQuota", "The account may have at most %d load balancers.", c.opts.Quotas.LoadBalancers)
	}
	if lb.object, err = c.newObject(c.cloud.newID("lb"), cmp.Or(c.get("LoadBalancerName"), "auto_named_slb")); err != nil {
		return nil, err
	}
	if lb.Address == "" {
		lb.Address = c.cloud.newAddress(lb.IPVersion == "ipv6")
	}
	return lb, nil
}

func (c *call) newPlacement() (p placement, err error) {
	p = placement{
		Address: c.get("Address"), AddressType: cmp.Or(c.get("AddressType"), "internet"),
		IPVersion: cmp.Or(c.get("AddressIPVersion"), "ipv4"), VPC: c.get("VpcId"), VSwitch: c.get("VSwitchId"),
	}
	if p.VSwitch != "" {
		p.AddressType = "intranet"
		p.VPC = cmp.Or(p.VPC, "vpc-"+strings.TrimPrefix(p.VSwitch, "vsw-"))
	}
	sameAddress := func(lb *balancer) bool { return lb.VPC == p.VPC && lb.Address == p.Address }
	switch {
	case p.VSwitch == "" && (p.VPC != "" || p.Address != ""):
		return p, missing("VSwitchId")
	case p.IPVersion == "ipv6" && p.AddressType != "internet":
		return p, invalid("AddressIPVersion", "only an internet load balancer can have IPv6")
	case p.Address != "" && !netip.MustParseAddr(p.Address).Is4():
		return p, invalid("Address", "it must lie in the range of the vSwitch")
	case p.Address != "" && slices.ContainsFunc(c.region.balancers, sameAddress):
		return p, invalid("Address", "it is in use")
	}
	p.MasterZone, p.SlaveZone, err = c.chooseZones()
	return p, err
}

func deleteBalancer(c *call) (reply, error) {
	if c.lb.DeleteProtection == on {
		return nil, refuse("OperationDenied.DeleteProtectionIsOn", "The load balancer cannot be deleted while delete protection is on.")
	}
	if c.lb.Billing.PayType == prePay {
		return nil, refuse("InvalidChargeType", "A subscription load balancer cannot be deleted.")
	}
	c.region.balancers = without(c.region.balancers, c.lb)
	delete(c.region.byID, c.lb.ID)
	if c.lenient.FreshTokens {
		c.region.forgetToken(c.lb.ID)
	}
	return nil, nil
}

func (r *region) forgetToken(balancerID string) {
	if rc := find(r.Receipts, func(rc *receipt) bool { return rc.Object.ID == balancerID }); rc != nil {
		r.Receipts = without(r.Receipts, rc)
		delete(r.byToken, rc.Token)
	}
}

func setBalancerName(c *call) (reply, error) {
	c.lb.Name = c.get("LoadBalancerName")
	return nil, nil
}

func setBalancerStatus(c *call) (reply, error) {
	if c.get("LoadBalancerStatus") == statusLocked && !c.console {
		return nil, invalid("LoadBalancerStatus", "it must be active or inactive")
	}
	c.lb.Status = c.get("LoadBalancerStatus")
	if c.opts.StatusMovesListeners {
		for _, l := range c.lb.Listeners {
			l.Running = c.lb.Status == statusActive
		}
	}
	return nil, nil
}

func setDeleteProtection(c *call) (reply, error) {
	if c.lb.Billing.PayType == prePay {
		return nil, refuse("InvalidChargeType", "A subscription load balancer has no delete protection.")
	}
	c.lb.DeleteProtection = c.get("DeleteProtection")
	return nil, nil
}

func setModificationProtection(c *call) (reply, error) {
	c.lb.protect(c)
	return nil, nil
}

func (lb *balancer) protect(c *call) {
	lb.Protection = cmp.Or(c.get("ModificationProtectionStatus"), unprotected)
	lb.ProtectionReason = cmp.Or(c.get("ModificationProtectionReason"), lb.ProtectionReason)
	if lb.Protection == unprotected {
		lb.ProtectionReason = ""
	}
}

func moveResourceGroup(c *call) (reply, error) {
	id := c.get("ResourceId")
	var moved *object
	switch kind := c.get("ResourceType"); {
	case kind == "loadbalancer":
		if err := c.useBalancer(id); err != nil {
			return nil, err
		}
		moved = &c.lb.object
	case kind == "certificate" && c.region.Certificates[id] != nil:
		moved = &c.region.Certificates[id].object
	case kind == "acl" && c.region.ACLs[id] != nil:
		moved = &c.region.ACLs[id].object
	default:
		return nil, noSuchResource(id)
	}
	moved.ResourceGroup = c.get("NewResourceGroupId")
	return nil, nil
}
