package planner

import (
	"slices"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
)

var balancerHandle = handle{idParam: "LoadBalancerId", tagType: "instance", groupType: "loadbalancer"}

func (b *balancer) establish() {
	if b.lb.Live == nil {
		b.create()
	} else {
		b.claim(balancerHandle, b.lb.Change, b.want.Name)
	}
	if b.want.State == model.Stopped {
		b.setState(disruptiveIf(b.live.Serving()))
	}
	if b.widens() {
		b.changeBilling()
	}
}

func (b *balancer) create() {
	want := *b.want
	if want.InstanceChargeType == "" {
		// The service's own default, paying by spec, is no longer sold.
		want.InstanceChargeType = model.PayByCLCU
		if want.Spec != "" {
			want.InstanceChargeType = model.PayBySpec
		}
	}
	create := call("CreateLoadBalancer", createParams(b.draft, model.LoadBalancerFields, &want)...).
		with(tagParams(append(b.ownershipTags(want.Name), want.Tags...)...)...).with(late("ClientToken", ClientToken))
	if want.PayType == model.PrePay {
		create.with(oneMonth...).with(autoPay)
	}
	b.add(Step{Address: b.Address, Summary: "create the load balancer", Effect: Billed, Call: create.creating(b.Address, "LoadBalancerId")})
	b.now.State = model.Running
}

// setState switches the load balancer to its declared state, unless it is known to be there.
func (b *balancer) setState(effect Effect) {
	if b.now.State == b.want.State {
		return
	}
	const action = "SetLoadBalancerStatus"
	summary := "start the load balancer"
	switch {
	case b.want.State == model.Stopped:
		summary = "stop the load balancer"
	case b.live.State != model.Stopped:
		summary += ", which stops when it loses its last listener"
	}
	b.add(Step{Address: b.Address, Summary: summary, Effect: effect, Call: b.call(action, setParams(b.draft, model.LoadBalancerFields, b.want, action)...)})
	b.now.State = b.want.State
}

func (b *balancer) applySettings() {
	if b.mayHaveStarted && b.want.State == model.Stopped {
		b.now.State = model.Running
	}
	b.setState(Safe)
	if b.lb.Live != nil {
		b.writeTags()
	}
	b.writeAccessLog()
	if b.lb.Live == nil {
		return
	}
	for _, step := range settingSteps(b.draft, balancerHandle, model.LoadBalancerFields, b.lb.Pair) {
		if step.Effect != Billed && step.Call.Action != "SetLoadBalancerStatus" {
			b.add(step)
		}
	}
	if !b.widens() {
		b.changeBilling()
	}
}

// writeTags removes before it adds, since a load balancer holds only twenty.
func (b *balancer) writeTags() {
	address := b.Address.List(model.Tags)
	if keys := each(having(b.lb.Tags, diff.Delete), func(t diff.Pair[model.Tag]) string { return t.Live.Key }); keys != nil {
		untag := call("UntagResources", param("ResourceType", balancerHandle.tagType), b.ref("ResourceId.1", b.Address))
		b.add(Step{Address: address, Summary: "untag " + some(keys), Call: untag.with(repeated("TagKey", keys)...)})
	}
	if tags := each(having(b.lb.Tags, diff.Create, diff.Update), func(t diff.Pair[model.Tag]) model.Tag { return *t.Want }); tags != nil {
		keys := each(tags, func(t model.Tag) string { return t.Key })
		b.add(Step{Address: address, Summary: "tag " + some(keys), Call: b.tagCall(balancerHandle, b.Address, tags...)})
	}
}

// writeAccessLog deletes before it sets, since the service does not overwrite.
func (b *balancer) writeAccessLog() {
	if b.live.AccessLog == b.want.AccessLog {
		return
	}
	write := func(action, summary string, log model.AccessLog) {
		if log.Project == "" {
			return
		}
		id := b.ref("LoadBalancerId", b.Address)
		setting := model.EncodeObjects([]map[string]string{{"LogProject": log.Project, "LogStore": log.LogStore, "LoadBalancerId": id.Value}})
		b.add(Step{
			Address: b.Address + "/accessLog", Summary: summary + log.Project + "/" + log.LogStore,
			Call: call(action, id, Param{Name: "LogsDownloadAttributes", Value: setting, Refs: slices.Clone(id.Refs)}),
		})
	}
	write("DeleteAccessLogsDownloadAttribute", "stop logging to ", b.live.AccessLog)
	write("SetAccessLogsDownloadAttribute", "log to ", b.want.AccessLog)
}
