package clb

import (
	"context"
	"errors"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Preflight makes a call that changes nothing. It returns nil if the service got as far as to find that out.
func (w *Writer) Preflight(ctx context.Context, object model.Address, write op.Write) error {
	if _, _, err := w.prepare(object, write); err != nil {
		return nil //nolint:nilerr // It names an object that is yet to be made, so it cannot be asked.
	}
	err := w.Write(ctx, object, write)
	failure, answered := errors.AsType[*rpc.Error](err)
	if answered && Refused(err) && (OverQuota(err) || api.ThereOrGone.MatchString(failure.Code+" "+failure.Message)) {
		return nil
	}
	if Denied(err) && w.deniesUnknownBalancers(ctx, write) {
		return nil
	}
	return err
}

// deniesUnknownBalancers is for a call that names only a rule or an SNI entry which does not exist. A policy that lists its load
// balancers denies that, whatever it allows on those. Such a policy also denies making one on a load balancer that does not exist.
func (w *Writer) deniesUnknownBalancers(ctx context.Context, write op.Write) bool {
	creation, params := api.CreateRules, rpc.Params{"RuleList": `[{"RuleName":"preflight","Url":"/preflight","VServerGroupId":"rsp-` + op.NoSuchID + `"}]`}
	switch o := write.(type) {
	case op.DeleteRules:
	case op.UpdateRule:
		if !strings.HasSuffix(o.Rule.ID, op.NoSuchID) {
			return false
		}
	case op.DeleteSNI:
		creation, params = api.CreateDomainExtension, rpc.Params{"Domain": "preflight.example", "ServerCertificateId": op.NoSuchID}
	default:
		return false
	}
	params["LoadBalancerId"], params["ListenerPort"] = "lb-"+op.NoSuchID, "80"
	return Denied(w.reader.Client.Call(ctx, creation.Name, params, &writeReply{}))
}
