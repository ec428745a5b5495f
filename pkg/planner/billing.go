package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func billed(setting op.Configure) bool {
	return slices.ContainsFunc(setting.Values, func(v op.Value) bool { return v.Field.Billed })
}

// widensBandwidth reports whether the paid bandwidth grows. That comes first, since the listeners' limits must fit it.
func widensBandwidth(s *balancerScript) bool {
	paysForBandwidth := s.start.InternetChargeType == model.PayByBandwidth && s.goal.InternetChargeType == model.PayByBandwidth
	return paysForBandwidth && s.change.Has("bandwidth") && s.goal.Bandwidth > s.start.Bandwidth
}

// changeBilling places the orders. One that waits for midnight goes last, since the service takes no other meanwhile.
func changeBilling(s *balancerScript) {
	settings := list.Filter(changedSettings(model.LoadBalancerFields, s.change.Pair), billed)
	internet, others := list.Split(settings, func(c op.Configure) bool { return c.Setting == model.SettingInternetBilling })
	pending := model.PendingBilling{InternetChargeType: s.goal.InternetChargeType, Bandwidth: s.goal.Bandwidth}
	if s.change.Has("instanceChargeType") {
		// Paying by use goes only with paying by traffic, so both change in one call.
		internet, pending = nil, model.PendingBilling{InternetChargeType: model.PayByTraffic}
	}
	orders := slices.Concat(others, internet)
	deferred := orders != nil && pending.InternetChargeType != s.start.InternetChargeType
	for i, setting := range orders {
		s.add(at(s.address), op.Order{
			Configure:    setting,
			Prepaid:      s.current().PayType == model.PrePay,
			Deferred:     deferred && i == len(orders)-1,
			LeavesShared: setting.Setting == model.SettingSpec && s.start.Spec == "",
		})
	}
	if deferred {
		s.add(at(s.address), op.NotePending{Pending: pending})
	}
}
