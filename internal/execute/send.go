package execute

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	// transitionTime is left to a listener that starts, stops or changes. A write
	// that came sooner would be refused as busy, and still count against the quota.
	transitionTime = time.Second
	// unbindTime bounds the wait for the service to see that nothing uses an object any more.
	unbindTime = 30 * time.Second
)

// send makes a call and keeps the IDs of what it creates.
func (w *worker) send(ctx context.Context, call *planner.Call) error {
	params, err := w.bind(call)
	if err != nil {
		return err
	}
	if wait := w.readyAt.Sub(w.Clock.Now()); wait > 0 {
		if err := w.Clock.Sleep(ctx, wait); err != nil {
			return err
		}
	}
	if kind, _ := w.object.Address.Top(); kind == model.LoadBalancers && w.object.ID != "" {
		ctx = context.WithValue(ctx, checkKey{}, w.checkPause)
	}
	var reply map[string]json.RawMessage
	err = w.Reader.Client.Call(ctx, call.Action, params, &reply)
	for wait := time.Second; stillInUse(err) && 2*wait <= unbindTime+time.Second; wait *= 2 {
		if err = w.Clock.Sleep(ctx, wait); err == nil {
			err = w.Reader.Client.Call(ctx, call.Action, params, &reply)
		}
	}
	if err != nil {
		return err
	}
	if startsTransition(call.Action) {
		w.readyAt = w.Clock.Now().Add(transitionTime)
	}
	return w.keepIDs(call, reply)
}

func startsTransition(action string) bool {
	return action == "StartLoadBalancerListener" || action == "StopLoadBalancerListener" || strings.HasSuffix(action, "ListenerAttribute")
}

func (w *worker) checkPause(ctx context.Context) error {
	found, err := w.Reader.ByID(ctx, w.object.ID)
	if err != nil {
		return fmt.Errorf("checking that the load balancer is not paused: %w", err)
	}
	if len(found) > 0 && found[0].Tags.Has(model.TagPaused) {
		return ErrPaused
	}
	return nil
}

// bind fills in what the plan left open.
func (w *worker) bind(call *planner.Call) (rpc.Params, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	params := rpc.Params{}
	for _, p := range call.Params {
		value := p.Value
		for _, ref := range p.Refs {
			id, ok := w.ids[ref]
			if !ok {
				return nil, fmt.Errorf("%s needs %s, which does not exist", call.Action, ref)
			}
			value = strings.ReplaceAll(value, "<"+string(ref)+">", id)
		}
		if p.Late != "" {
			late, err := w.late(p.Late)
			if err != nil {
				return nil, err
			}
			value = strings.ReplaceAll(value, "<"+string(p.Late)+">", late)
		}
		params[p.Name] = value
	}
	return params, nil
}

func (w *worker) late(which planner.Late) (string, error) {
	address := w.object.Address
	switch which {
	case planner.ClientToken:
		// One token for all tries of one creation, and never the same in another run.
		if w.tokens[address] == "" {
			w.tokens[address] = uuid.NewString()
		}
		return w.tokens[address], nil
	case planner.BillingDue:
		return model.BillingDue(w.Clock.Now()), nil
	}
	kind, name := address.Top()
	certificate := model.Find(w.Want.Certificates, name)
	if kind == model.CACertificates {
		certificate = model.Find(w.Want.CACertificates, name)
	}
	if which == planner.Certificate {
		return certificate.PEM, nil
	}
	if certificate.Key.Reveal() == "" && certificate.KeyFile == "" {
		return "", fmt.Errorf("uploading %s takes its private key; name it with keyFile", certificate.CertFile)
	} else if certificate.Key.Reveal() == "" {
		return "", fmt.Errorf("uploading %s takes its private key, and %s is missing", certificate.CertFile, certificate.KeyFile)
	}
	return certificate.Key.Reveal(), nil
}

func (w *worker) keepIDs(call *planner.Call, reply map[string]json.RawMessage) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, created := range call.Creates {
		id := replyText(reply, created.Field)
		if created.Rule != "" {
			id = ruleID(reply, created.Rule)
		}
		if id == "" {
			return &rpc.Error{Action: call.Action, Message: "the reply lacks the new object's ID", RequestID: replyText(reply, "RequestId"), Kind: rpc.Unavailable, OutcomeUnknown: true}
		}
		w.ids[created.Address], w.ips[created.Address] = id, replyText(reply, "Address")
	}
	return nil
}

// replyText returns a field of a reply, or "" if it is missing or is not text.
func replyText(reply map[string]json.RawMessage, field string) string {
	var text rpc.String
	_ = json.Unmarshal(reply[field], &text)
	return string(text)
}

func ruleID(reply map[string]json.RawMessage, name string) string {
	var rules struct{ Rule []map[string]json.RawMessage }
	_ = json.Unmarshal(reply["Rules"], &rules) // A list that does not parse has no such rule.
	for _, rule := range rules.Rule {
		if replyText(rule, "RuleName") == name {
			return replyText(rule, "RuleId")
		}
	}
	return ""
}
