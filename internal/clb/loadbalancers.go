package clb

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Owned returns the owner's load balancers with the given name tag, namesakes
// included, without their insides.
func (r Reader) Owned(ctx context.Context, owner, name string) ([]*model.LoadBalancer, error) {
	tagged, err := r.list(ctx, tagFilter(model.TagName, name), 0)
	return slices.DeleteFunc(tagged, func(lb *model.LoadBalancer) bool { return lb.Owner != owner || lb.Name != name }), err
}

// ByID returns those of the given load balancers that exist, without their insides.
func (r Reader) ByID(ctx context.Context, ids ...string) ([]*model.LoadBalancer, error) {
	ids = slices.DeleteFunc(list.Set(ids), func(id string) bool { return id == "" })
	listed, err := r.listEach(ctx, listFilters("LoadBalancerId", ids))
	return slices.DeleteFunc(listed, func(lb *model.LoadBalancer) bool {
		_, asked := slices.BinarySearch(ids, lb.ID)
		return !asked
	}), err
}

// tagFilter names one tag only, since the service joins several with OR.
func tagFilter(key, value string) rpc.Params {
	filter := rpc.Params{}
	filter.SetTags(map[string]string{key: value})
	return filter
}

func listFilters(param string, values []string) []rpc.Params {
	var filters []rpc.Params
	for _, batch := range tens(values) {
		filters = append(filters, rpc.Params{param: strings.Join(batch, ",")})
	}
	return filters
}

// search returns at least the load balancers with the given IDs or console
// names. It lists the region when that takes fewer calls than asking for them.
func (r Reader) search(ctx context.Context, ids, names []string) ([]*model.LoadBalancer, error) {
	if slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, ",") }) {
		return r.list(ctx, nil, 0)
	}
	filters := append(listFilters("LoadBalancerId", list.Set(ids)), listFilters("LoadBalancerName", list.Set(names))...)
	if len(filters) > 2 {
		if all, err := r.list(ctx, nil, len(filters)); !errors.Is(err, errTooLong) {
			return all, err
		}
	}
	listed, err := r.listEach(ctx, filters)
	if failedAs(err, rpc.Rejected) { // The filters are fuzzy, and one that matches too much is refused.
		return r.list(ctx, nil, 0)
	}
	return listed, err
}

func (r Reader) listEach(ctx context.Context, filters []rpc.Params) ([]*model.LoadBalancer, error) {
	listed, err := gather(filters, func(filter rpc.Params) ([]*model.LoadBalancer, error) { return r.list(ctx, filter, 0) })
	return oldestFirst(listed), err
}

type listedLoadBalancer struct {
	Tags                    tagsReply
	CreateTimeStamp         rpc.Int
	InternetChargeTypeAlias rpc.String
}

// list returns what a filter matches, which may be more than it names. A limit
// above zero is the most pages that are worth reading.
func (r Reader) list(ctx context.Context, filter rpc.Params, limit int) ([]*model.LoadBalancer, error) {
	action := api.DescribeLoadBalancers
	listed, err := listing[*model.LoadBalancer]{
		action: action, params: filter, limit: limit, key: idOf[model.LoadBalancer],
		fetch: func(params rpc.Params) (p page[*model.LoadBalancer], err error) {
			var reply struct {
				TotalCount    *rpc.Int
				LoadBalancers *struct{ LoadBalancer []entry[listedLoadBalancer] }
			}
			if err := r.call(ctx, action, params, &reply); err != nil {
				return p, err
			}
			if reply.LoadBalancers == nil {
				return p, lacks(action, "LoadBalancers")
			}
			p.total = reply.TotalCount
			p.items, err = convert(action, reply.LoadBalancers.LoadBalancer, r.loadBalancer)
			return p, err
		},
	}.byNumber("PageNumber", 100)
	return oldestFirst(listed), err
}

// chargeTypeCodes are what the list has in place of the words.
var chargeTypeCodes = map[string]string{"3": model.PayByBandwidth, "4": model.PayByTraffic}

func (r Reader) loadBalancer(e entry[listedLoadBalancer]) *model.LoadBalancer {
	lb := &model.LoadBalancer{Tags: e.Fixed.Tags.list()}
	model.LoadBalancerFields.Fill(lb, func(f *model.Field) string {
		value := e.Settings.value(f)
		switch alias := string(e.Fixed.InternetChargeTypeAlias); {
		case f.Key != "internetChargeType":
			return value
		case chargeTypeCodes[value] != "":
			return chargeTypeCodes[value]
		case alias != "":
			return f.FromWire(alias)
		}
		return value
	})
	identify(&lb.Identity, lb.Tags, epoch(e.Fixed.CreateTimeStamp))
	if pending, ok := lb.Tags.Get(model.TagPending); ok {
		lb.Pending = model.ParsePendingBilling(pending, r.now())
	}
	return lb
}

type logSetting struct {
	LoadBalancerID                rpc.String `json:"LoadBalancerId"`
	LogProject, LogStore, LogType rpc.String
}

// readAccessLogs lists the region's log settings, unless asking for each of
// the load balancers takes fewer calls or few says to.
func (p *reading) readAccessLogs(ctx context.Context, lbs []*model.LoadBalancer, few bool) error {
	var logs []logSetting
	err := errTooLong
	if !few && len(lbs) > 1 {
		logs, err = p.accessLogs(ctx, nil, len(lbs))
	}
	if errors.Is(err, errTooLong) {
		logs, err = gather(lbs, func(lb *model.LoadBalancer) ([]logSetting, error) {
			return p.accessLogs(ctx, rpc.Params{"LoadBalancerId": lb.ID}, 0)
		})
	}
	byID := map[string]model.AccessLog{}
	for _, log := range logs {
		byID[string(log.LoadBalancerID)] = model.AccessLog{Project: string(log.LogProject), LogStore: string(log.LogStore)}
	}
	for _, lb := range lbs {
		lb.AccessLog = byID[lb.ID]
	}
	return err
}

func (p *reading) accessLogs(ctx context.Context, filter rpc.Params, limit int) ([]logSetting, error) {
	action := api.DescribeAccessLogsDownloadAttribute
	return listing[logSetting]{
		action: action, params: filter, limit: limit,
		key: func(log logSetting) string { return string(log.LoadBalancerID + "/" + log.LogType) },
		fetch: func(params rpc.Params) (page[logSetting], error) {
			var reply struct {
				TotalCount             *rpc.Int
				LogsDownloadAttributes struct{ LogsDownloadAttribute []logSetting }
			}
			err := p.call(ctx, action, params, &reply)
			logs := reply.LogsDownloadAttributes.LogsDownloadAttribute
			if err == nil && logs == nil && reply.TotalCount == nil {
				err = lacks(action, "LogsDownloadAttributes")
			}
			return page[logSetting]{items: logs, total: reply.TotalCount}, err
		},
	}.byNumber("PageNumber", 50)
}
