package sim

import (
	"cmp"
	"strconv"
	"time"
)

const (
	payBySpec      = "PayBySpec"
	payByCLCU      = "PayByCLCU"
	payByTraffic   = "paybytraffic"
	payByBandwidth = "paybybandwidth"
	payOnDemand    = "PayOnDemand"
	prePay         = "PrePay"
	elasticSpec    = "slb.lcu.elastic"
	peakBandwidth  = 5120
)

var (
	beijing       = time.FixedZone("CST", 8*60*60)
	instanceSpecs = oneOf("slb.s1.small", "slb.s2.small", "slb.s2.medium", "slb.s3.small", "slb.s3.medium", "slb.s3.large")
)

type tariff struct {
	PayType    string `json:"payType"`
	ChargeType string `json:"instanceChargeType"`
	Spec       string `json:"spec,omitempty"` // empty on a shared instance
	Internet   string `json:"internetChargeType"`
	Bandwidth  int    `json:"bandwidth"`
}

type billing struct {
	tariff
	Next *order `json:"next,omitempty"`
}

// order is a change of tariff that waits for midnight.
type order struct {
	tariff
	Order string    `json:"order"`
	From  time.Time `json:"from"`
}

func (b *billing) settle(now time.Time) {
	if b.Next != nil && !now.Before(b.Next.From) {
		*b = billing{tariff: b.Next.tariff}
	}
}

func (b *billing) reservation() reply {
	if b.Next == nil {
		return reply{"HasReservedInfo": "false"}
	}
	return reply{
		"HasReservedInfo": "true", "ReservedInfoOrderType": "TEMP_UPGRADE", "ReservedInfoActiveTime": timestamp(b.Next.From),
		"ReservedInfoInternetChargeType": b.Next.Internet, "ReservedInfoBandwidth": strconv.Itoa(b.Next.Bandwidth),
	}
}

// refuseShared refuses a feature that old shared instances lack.
func (lb *balancer) refuseShared(feature string) error {
	if lb.Billing.Spec == "" {
		return refuse("OperationUnsupported.SharedInstance", "A shared-performance load balancer does not support %s.", feature)
	}
	return nil
}

func noLongerSold(what string) error {
	return assumed("OldBilling", "OperationDenied.NotOnSale", what+" can no longer be bought; use InstanceChargeType=PayByCLCU.")
}

func deniedByCLCU() error {
	return refuse("OperationDenied.PayByCLCU", "The operation is not allowed on a PayByCLCU load balancer.")
}

func (c *call) newBilling(p placement) (billing, error) {
	t := tariff{
		PayType: cmp.Or(c.get("PayType"), payOnDemand), ChargeType: cmp.Or(c.get("InstanceChargeType"), payBySpec),
		Spec: c.get("LoadBalancerSpec"),
	}
	if !c.has("LoadBalancerSpec") {
		t.Spec = "slb.s1.small"
	}
	if shared := t.Spec == "" && c.console; !shared {
		if err := instanceSpecs.check("LoadBalancerSpec", t.Spec); err != nil {
			return billing{}, err
		}
	}
	err := c.chooseInternet(&t, p)
	switch {
	case t.PayType == prePay && !c.lenient.OldBilling:
		err = noLongerSold("A subscription")
	case t.ChargeType == payBySpec && !c.lenient.OldBilling:
		err = noLongerSold(payBySpec)
	case t.ChargeType == payByCLCU && (t.Internet == payByBandwidth || t.PayType == prePay):
		err = deniedByCLCU()
	case t.ChargeType == payByCLCU:
		t.Spec = elasticSpec
	}
	return billing{tariff: t}, err
}

// chooseInternet applies InternetChargeType and Bandwidth. Paying by traffic ignores the bandwidth.
func (c *call) chooseInternet(t *tariff, p placement) error {
	before := t.Internet
	t.Internet = cmp.Or(c.get("InternetChargeType"), before, payByTraffic)
	switch {
	case t.Internet == payByTraffic:
		t.Bandwidth = peakBandwidth
	case p.AddressType != "internet":
		return invalid("InternetChargeType", "an intranet load balancer pays by traffic")
	case c.has("Bandwidth"):
		t.Bandwidth = c.number("Bandwidth")
	case before != payByBandwidth:
		return missing("Bandwidth")
	}
	return nil
}

// reorder moves the load balancer to a new tariff: at once, or at the next midnight in Beijing if the internet billing mode changes.
func (c *call) reorder(t tariff) (reply, error) {
	b := &c.lb.Billing
	if b.Next != nil {
		return nil, refuse("ORDER.INSTANCE_HAS_INACTIVE_CHANGE", "The instance has a change that has not taken effect yet.")
	}
	id := c.cloud.newOrderID()
	if t.Internet == b.Internet {
		b.tariff = t
	} else {
		y, m, d := c.now.In(beijing).Date()
		b.Next = &order{tariff: t, Order: strconv.FormatInt(id, 10), From: time.Date(y, m, d+1, 0, 0, 0, 0, beijing).UTC()}
	}
	return reply{"OrderId": id}, nil
}

func modifySpec(c *call) (reply, error) {
	t := c.lb.Billing.tariff
	if t.ChargeType == payByCLCU {
		return nil, deniedByCLCU()
	}
	t.Spec = c.get("LoadBalancerSpec")
	return c.reorder(t)
}

func modifyInternetSpec(c *call) (reply, error) {
	t := c.lb.Billing.tariff
	if t.ChargeType == payByCLCU {
		return nil, deniedByCLCU()
	}
	if !c.has("InternetChargeType") && !c.has("Bandwidth") {
		return nil, missing("InternetChargeType")
	}
	if err := c.chooseInternet(&t, c.lb.placement); err != nil {
		return nil, err
	}
	if t.Internet == payByBandwidth && c.lb.listenerBandwidth(nil) > t.Bandwidth {
		return nil, invalid("Bandwidth", "it is less than the sum of the listeners' bandwidths")
	}
	return c.reorder(t)
}

func modifyChargeType(c *call) (reply, error) {
	t := c.lb.Billing.tariff
	switch {
	case t.ChargeType == payByCLCU:
		return nil, deniedByCLCU()
	case c.get("InstanceChargeType") != payByCLCU:
		return nil, invalid("InstanceChargeType", "the only possible change is to PayByCLCU")
	case !c.matches("InternetChargeType", payByTraffic):
		return nil, invalid("InternetChargeType", "PayByCLCU pays by traffic")
	case t.PayType == prePay:
		return nil, refuse("InvalidChargeType", "A subscription load balancer cannot change its charge type.")
	}
	t.ChargeType, t.Spec, t.Internet, t.Bandwidth = payByCLCU, elasticSpec, payByTraffic, peakBandwidth
	_, err := c.reorder(t)
	return nil, err
}

func modifyPayType(c *call) (reply, error) {
	t := c.lb.Billing.tariff
	switch {
	case t.ChargeType == payByCLCU:
		return nil, deniedByCLCU()
	case t.PayType == prePay || !c.matches("PayType", prePay):
		return nil, invalid("PayType", "the only possible change is from PayOnDemand to PrePay")
	case !c.lenient.OldBilling:
		return nil, noLongerSold("A subscription")
	}
	t.PayType = prePay
	return c.reorder(t)
}
