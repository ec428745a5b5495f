package clb

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

type serversReply struct{ BackendServer []settings }

func (r *serversReply) servers(action *api.Action, withPorts bool) ([]model.Server, error) {
	if r == nil {
		return nil, lacks(action, "BackendServers")
	}
	var servers []model.Server
	for _, s := range r.BackendServer {
		server := *filled(model.ServerFields, s)
		if server.ID == "" {
			return nil, lacks(action, "ServerId for one of its backends")
		}
		if !withPorts {
			server.Port = 0
		}
		servers = append(servers, server)
	}
	slices.SortFunc(servers, func(a, b model.Server) int { return cmp.Or(cmp.Compare(a.Key(), b.Key()), cmp.Compare(a.IP, b.IP)) })
	return slices.Compact(servers), nil
}

type listedGroup struct {
	dated
	AssociatedObjects *struct {
		Rules struct {
			Rule []struct {
				RuleID rpc.String `json:"RuleId"`
			}
		}
	}
}

// listGroups also tells whether the load balancer may have rules. Every rule
// has a group, so groups that say they have none save a call per listener.
func (in *inside) listGroups(ctx context.Context) (mayHaveRules bool, err error) {
	action := api.DescribeVServerGroups
	var reply struct {
		VServerGroups *struct{ VServerGroup []entry[listedGroup] }
	}
	if err := in.call(ctx, action, rpc.Params{"LoadBalancerId": in.lb.ID, "IncludeRule": "true"}, &reply); err != nil {
		return false, err
	}
	if reply.VServerGroups == nil {
		return false, lacks(action, "VServerGroups")
	}
	in.groups, err = convert(action, reply.VServerGroups.VServerGroup, func(e entry[listedGroup]) *model.ServerGroup {
		if e.Fixed.AssociatedObjects == nil {
			mayHaveRules = true
		} else {
			for _, rule := range e.Fixed.AssociatedObjects.Rules.Rule {
				in.ruleIDs = append(in.ruleIDs, string(rule.RuleID))
			}
		}
		group := filled(model.ServerGroupFields, e.Settings)
		e.Fixed.identify(&group.Identity)
		group.Tags = e.Fixed.Tags.list()
		return group
	})
	return mayHaveRules || len(in.ruleIDs) > 0, err
}

func (p *reading) readMembers(ctx context.Context, group *model.ServerGroup) (err error) {
	action := api.DescribeVServerGroupAttribute
	var reply struct{ BackendServers *serversReply }
	if err := p.call(ctx, action, rpc.Params{"VServerGroupId": group.ID}, &reply); err != nil {
		return err
	}
	group.Servers, err = reply.BackendServers.servers(action, true)
	return err
}

func (in *inside) readPairs(ctx context.Context) (err error) {
	action := api.DescribeMasterSlaveServerGroups
	var reply struct {
		MasterSlaveServerGroups *struct{ MasterSlaveServerGroup []entry[dated] }
	}
	if err := in.call(ctx, action, rpc.Params{"LoadBalancerId": in.lb.ID}, &reply); err != nil {
		return err
	}
	if reply.MasterSlaveServerGroups == nil {
		return lacks(action, "MasterSlaveServerGroups")
	}
	in.pairs, err = convert(action, reply.MasterSlaveServerGroups.MasterSlaveServerGroup, func(e entry[dated]) *model.MasterSlaveGroup {
		pair := filled(model.MasterSlaveGroupFields, e.Settings)
		e.Fixed.identify(&pair.Identity)
		return pair
	})
	if err != nil {
		return err
	}
	return inParallel(in.pairs, fanOut, func(pair *model.MasterSlaveGroup) error { return in.readPair(ctx, pair) })
}

func (p *reading) readPair(ctx context.Context, pair *model.MasterSlaveGroup) error {
	action := api.DescribeMasterSlaveServerGroupAttribute
	var reply struct {
		MasterSlaveBackendServers *struct {
			MasterSlaveBackendServer []entry[struct{ ServerType rpc.String }]
		}
	}
	if err := p.call(ctx, action, rpc.Params{"MasterSlaveServerGroupId": pair.ID}, &reply); err != nil {
		return err
	}
	if reply.MasterSlaveBackendServers == nil {
		return lacks(action, "MasterSlaveBackendServers")
	}
	for _, e := range reply.MasterSlaveBackendServers.MasterSlaveBackendServer {
		role := &pair.Master
		if strings.EqualFold(string(e.Fixed.ServerType), "Slave") {
			role = &pair.Slave
		}
		if *role = *filled(model.ServerFields, e.Settings); role.ID == "" {
			return lacks(action, "ServerId for one of its backends")
		}
	}
	return nil
}

// Health returns the verdicts of all listeners of a load balancer. It is not
// nil when it succeeds.
func (r Reader) Health(ctx context.Context, loadBalancerID string) (model.Health, error) {
	action := api.DescribeHealthStatus
	var reply struct {
		BackendServers *struct {
			BackendServer []struct {
				ServerID                     rpc.String `json:"ServerId"`
				ServerIP                     rpc.String `json:"ServerIp"`
				Protocol, ServerHealthStatus rpc.String
				Port, ListenerPort           rpc.Int
			}
		}
	}
	health := model.Health{}
	switch err := r.call(ctx, action, rpc.Params{"LoadBalancerId": loadBalancerID}, &reply); {
	case failedWith(err, api.NothingCheckedCodes):
		return health, nil
	case err != nil:
		return nil, err
	case reply.BackendServers == nil:
		return nil, lacks(action, "BackendServers")
	}
	for _, row := range reply.BackendServers.BackendServer {
		status := model.HealthStatus(strings.ToLower(string(row.ServerHealthStatus)))
		if status != model.Normal && status != model.Abnormal {
			status = model.Unavailable
		}
		health = append(health, model.HealthRow{
			Listener: listenerKey(row.Protocol, row.ListenerPort),
			Server:   model.Server{ID: string(row.ServerID), IP: string(row.ServerIP), Port: int(row.Port)},
			Status:   status,
		})
	}
	slices.SortFunc(health, func(a, b model.HealthRow) int {
		return cmp.Or(a.Listener.Compare(b.Listener), cmp.Compare(a.Server.Key(), b.Server.Key()),
			cmp.Compare(a.Server.IP, b.Server.IP), cmp.Compare(a.Status, b.Status))
	})
	return health, nil
}
