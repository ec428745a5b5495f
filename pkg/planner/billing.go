package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

var (
	oneMonth = []Param{param("PricingCycle", "month"), param("Duration", "1")}
	// autoPay completes a subscription's order, which would otherwise wait unpaid and be placed again.
	autoPay = param("AutoPay", "true")
)

// widens reports whether the paid bandwidth grows. That comes first, since the listeners' limits must fit it.
func (b *balancer) widens() bool {
	return b.live.InternetChargeType == model.PayByBandwidth && b.want.InternetChargeType == model.PayByBandwidth &&
		b.lb.Has("bandwidth") && b.want.Bandwidth > b.live.Bandwidth
}

// changeBilling places the orders. One that waits for midnight goes last, since the service takes no other meanwhile.
func (b *balancer) changeBilling() {
	billed := filter(settingSteps(b.draft, balancerHandle, model.LoadBalancerFields, b.lb.Pair), func(s Step) bool { return s.Effect == Billed })
	internet, others := split(billed, func(s Step) bool { return s.Call.Action == "ModifyLoadBalancerInternetSpec" })
	pending := model.PendingBilling{InternetChargeType: b.want.InternetChargeType, Bandwidth: b.want.Bandwidth}
	if b.lb.Has("instanceChargeType") {
		// Paying by use goes only with paying by traffic, so both change in one call.
		internet, pending = nil, model.PendingBilling{InternetChargeType: model.PayByTraffic}
	}
	prepaid := b.live.PayType == model.PrePay
	for _, step := range slices.Concat(others, internet) {
		switch action := step.Call.Action; {
		case action == "ModifyLoadBalancerInstanceChargeType":
			step.Call.with(param("InternetChargeType", model.PayByTraffic))
		case action == "ModifyLoadBalancerPayType":
			step.Call.with(oneMonth...).with(autoPay)
			prepaid = true
		case prepaid:
			step.Call.with(autoPay)
		}
		if b.live.Spec == "" && step.Call.Action == "ModifyLoadBalancerInstanceSpec" {
			step.Effect = Disruptive
			step.Summary += "; leaving a shared instance can interrupt traffic for 30 seconds"
		}
		b.add(step)
	}
	if billed != nil && pending.InternetChargeType != b.live.InternetChargeType {
		b.recordPending(pending)
	}
}

// recordPending notes a change that the service makes tomorrow and does not report until then.
func (b *balancer) recordPending(pending model.PendingBilling) {
	record := b.tagCall(balancerHandle, b.Address, model.Tag{Key: model.TagPending, Value: pending.TagValue(placeholder(BillingDue))})
	record.Params[len(record.Params)-1].Late = BillingDue
	b.add(Step{Address: b.Address, Summary: "note that the change takes effect at midnight, Beijing time", Call: record})
}
