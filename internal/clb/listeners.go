package clb

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// listenersByID holds listeners under the ID of their load balancer.
type listenersByID map[string][]*model.Listener

type listedListener struct {
	LoadBalancerID           rpc.String `json:"LoadBalancerId"`
	ListenerProtocol, Status rpc.String
	ListenerPort             rpc.Int
	Tags                     []tagReply

	ACLStatus rpc.String `json:"AclStatus"`
	ACLType   rpc.String `json:"AclType"`
	ACLID     setting    `json:"AclId"`
	ACLIDs    []string   `json:"AclIds"`

	HTTPListenerConfig                                        entry[struct{ ListenerForward rpc.String }]
	HTTPSListenerConfig, TCPListenerConfig, UDPListenerConfig settings
}

// listeners reads those of up to ten load balancers, without rules and SNI
// entries. It asks by ID because a narrow RAM policy may refuse the whole list.
func (p *reading) listeners(ctx context.Context, batch []*model.LoadBalancer) (listenersByID, error) {
	var ids []string
	for _, lb := range batch {
		ids = append(ids, lb.ID)
	}
	filter := rpc.Params{"MaxResults": "100"}
	filter.SetList("LoadBalancerId", ids...)
	entries, err := listing[entry[listedListener]]{
		action: api.DescribeLoadBalancerListeners, params: filter,
		key: func(e entry[listedListener]) string { return string(e.Fixed.LoadBalancerID) + e.Fixed.key().String() },
		fetch: func(params rpc.Params) (page[entry[listedListener]], error) {
			var reply struct {
				NextToken  rpc.String
				TotalCount *rpc.Int
				Listeners  []entry[listedListener]
			}
			err := p.call(ctx, api.DescribeLoadBalancerListeners, params, &reply)
			if err == nil && reply.Listeners == nil && reply.TotalCount == nil {
				err = lacks(api.DescribeLoadBalancerListeners, "Listeners or TotalCount")
			}
			return page[entry[listedListener]]{reply.Listeners, reply.TotalCount, string(reply.NextToken)}, err
		},
	}.byToken()
	if err != nil {
		return nil, err
	}
	slices.SortFunc(entries, func(a, b entry[listedListener]) int { return a.Fixed.key().Compare(b.Fixed.key()) })
	all := listenersByID{}
	for _, e := range entries {
		l, err := listener(e.Fixed, e.Settings)
		if err != nil {
			return nil, err
		}
		id := string(e.Fixed.LoadBalancerID)
		all[id] = append(all[id], l)
	}
	return all, nil
}

func (e listedListener) key() model.ListenerKey {
	return listenerKey(e.ListenerProtocol, e.ListenerPort)
}

// config returns the block that holds the settings of the listener's protocol.
func (e listedListener) config() settings {
	switch e.key().Protocol {
	case model.HTTP:
		return e.HTTPListenerConfig.Settings
	case model.HTTPS:
		return e.HTTPSListenerConfig
	case model.TCP:
		return e.TCPListenerConfig
	case model.UDP:
		return e.UDPListenerConfig
	}
	return settings{}
}

// oddListener is the error for one entry that makes no sense, in a list that is otherwise sound.
type oddListener struct{ error }

func listener(e listedListener, all settings) (*model.Listener, error) {
	key := e.key()
	// A listener on a range of ports has the port 0.
	if e.LoadBalancerID == "" || key.Protocol == "" || all["ListenerPort"] == "" || e.Status == "" {
		return nil, oddListener{lacks(api.DescribeLoadBalancerListeners, "LoadBalancerId, protocol, port or status for one of its listeners")}
	}
	if e.config() == nil && key.Port != 0 {
		block := fmt.Sprintf("%sListenerConfig for %s of %s", key.Protocol.Upper(), key, e.LoadBalancerID)
		return nil, oddListener{lacks(api.DescribeLoadBalancerListeners, block)}
	}
	maps.DeleteFunc(e.config(), func(_ string, value setting) bool { return value == "" })
	maps.Copy(all, e.config())
	l := &model.Listener{Protocol: key.Protocol}
	model.ListenerFields.Fill(l, func(f *model.Field) string {
		if f.Key == "redirectTo" && !on(e.HTTPListenerConfig.Fixed.ListenerForward) {
			return ""
		}
		return all.value(f)
	})
	l.Protocol, l.State, l.ACL = key.Protocol, e.state(), e.binding()
	l.Tags, l.Unset = tagsReply{e.Tags}.list(), unset(model.ListenerFields, l, all)
	return l, nil
}

func on(value rpc.String) bool { return strings.EqualFold(string(value), "on") }

// state reads a transition as where it is going.
func (e listedListener) state() model.State {
	switch strings.ToLower(string(e.Status)) {
	case "stopped", "stopping":
		return model.Stopped
	}
	return model.Running
}

// binding ignores the IDs that linger while access control is off.
func (e listedListener) binding() model.ACLBinding {
	ids := e.ACLIDs
	if len(ids) == 0 {
		ids = model.List(string(e.ACLID))
	}
	switch {
	case !on(e.ACLStatus):
		return model.ACLBinding{}
	case allows(e.ACLType):
		return model.ACLBinding{Allow: list.Set(ids)}
	}
	return model.ACLBinding{Deny: list.Set(ids)}
}

func allows(aclType rpc.String) bool { return strings.EqualFold(string(aclType), "white") }

func listenerParams(loadBalancerID string, l *model.Listener) rpc.Params {
	return rpc.Params{"LoadBalancerId": loadBalancerID, "ListenerPort": strconv.Itoa(l.Port), "ListenerProtocol": string(l.Protocol)}
}

func (p *reading) readRules(ctx context.Context, loadBalancerID string, l *model.Listener) error {
	if l.Port == 0 { // No call can name it.
		return nil
	}
	action := api.DescribeRules
	var reply struct {
		Rules *struct {
			Rule []entry[struct {
				RuleID rpc.String `json:"RuleId"`
			}]
		}
	}
	if err := p.call(ctx, action, listenerParams(loadBalancerID, l), &reply); err != nil {
		return err
	}
	if reply.Rules == nil {
		return lacks(action, "Rules")
	}
	for _, e := range reply.Rules.Rule {
		rule := filled(model.RuleFields, e.Settings)
		rule.Unset = unset(model.RuleFields, rule, e.Settings)
		if rule.ID = string(e.Fixed.RuleID); rule.ID == "" {
			return lacks(action, "RuleId for one of its rules")
		}
		l.Rules = append(l.Rules, rule)
	}
	slices.SortFunc(l.Rules, func(a, b *model.Rule) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return nil
}

func (p *reading) readSNI(ctx context.Context, loadBalancerID string, l *model.Listener) error {
	if l.Port == 0 {
		return nil
	}
	action := api.DescribeDomainExtensions
	var reply struct {
		DomainExtensions *struct {
			DomainExtension []entry[struct {
				DomainExtensionID rpc.String `json:"DomainExtensionId"`
			}]
		}
	}
	if err := p.call(ctx, action, rpc.Params{"LoadBalancerId": loadBalancerID, "ListenerPort": strconv.Itoa(l.Port)}, &reply); err != nil {
		return err
	}
	if reply.DomainExtensions == nil {
		return lacks(action, "DomainExtensions")
	}
	for _, e := range reply.DomainExtensions.DomainExtension {
		sni := filled(model.SNIFields, e.Settings)
		if sni.ID = string(e.Fixed.DomainExtensionID); sni.ID == "" {
			return lacks(action, "DomainExtensionId for one of its domains")
		}
		l.SNI = append(l.SNI, sni)
	}
	slices.SortFunc(l.SNI, func(a, b *model.SNI) int { return cmp.Or(cmp.Compare(a.Domain, b.Domain), cmp.Compare(a.ID, b.ID)) })
	return nil
}
