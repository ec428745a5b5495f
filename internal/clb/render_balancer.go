package clb

import (
	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func renderBalancer(b *builder, w op.Write) {
	switch o := w.(type) {
	case op.CreateLoadBalancer:
		b.Action = api.CreateLoadBalancer
		createFields(b, model.LoadBalancerFields, o.Settings)
		b.tags(o.Tags()...)
		b.late("ClientToken", lateToken)
		if o.Settings.PayType == model.PrePay {
			b.subscribe()
		}
		b.creates(b.object, "LoadBalancerId")
	case op.SetState:
		b.configure(op.NewConfigure(model.LoadBalancerFields, &model.LoadBalancer{State: o.State}, model.SettingState))
	case op.Order:
		b.order(o)
	case op.NotePending:
		b.onTags(api.TagResources, kindOf(b.object), b.object)
		b.tags(model.Tag{Key: model.TagPending, Value: o.Pending.TagValue(placeholder(lateBillingDue))})
		b.Params[len(b.Params)-1].Late = lateBillingDue
	case op.Tag:
		b.onTags(api.TagResources, kindOf(b.object), b.object)
		b.tags(o.Tags...)
	case op.Untag:
		b.onTags(api.UntagResources, kindOf(b.object), b.object)
		b.repeated("TagKey", o.Keys)
	case op.StartAccessLog:
		b.accessLog(api.SetAccessLogsDownloadAttribute, o.Log)
	case op.StopAccessLog:
		b.accessLog(api.DeleteAccessLogsDownloadAttribute, o.Log)
	}
}

func (b *builder) order(o op.Order) {
	b.configure(o.Configure)
	switch {
	case o.Setting == model.SettingChargeType:
		// Paying by use goes only with paying by traffic, so both change in one call.
		b.set("InternetChargeType", model.PayByTraffic)
	case o.Setting == model.SettingPayType:
		b.subscribe()
	case o.Prepaid:
		b.pay()
	}
}

func (b *builder) subscribe() {
	b.set("PricingCycle", "month")
	b.set("Duration", "1")
	b.pay()
}

// pay completes a subscription's order, which would otherwise wait unpaid and be placed again.
func (b *builder) pay() { b.set("AutoPay", "true") }

func (b *builder) accessLog(action *api.Action, log model.AccessLog) {
	b.on(action)
	p := Param{Name: "LogsDownloadAttributes"}
	p.Value = encode([]jsonObject{{"LogProject": log.Project, "LogStore": log.LogStore, "LoadBalancerId": b.id(&p, b.object)}})
	b.Params = append(b.Params, p)
}
