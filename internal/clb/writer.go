package clb

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// ReadLag is how long a read is assumed to go on showing the state from before a write, at most.
const ReadLag = 10 * time.Second

const (
	// transitionTime is left to a listener that starts, stops or changes. A write
	// that came sooner would be refused as busy, and still count against the quota.
	transitionTime = time.Second
	// unbindTime bounds the wait for the service to see that nothing uses an object any more.
	unbindTime = 30 * time.Second
)

// Writer carries out the writes of one run, and keeps the IDs of what they
// create. Several goroutines may use it, each for objects of its own.
type Writer struct {
	// The reader's client must ask BeforeWrite before each attempt of a write.
	reader Reader
	clock  clock.Clock
	owner  string

	mu  sync.Mutex
	ids IDs
	// created has the objects that this run has made.
	created map[model.Address]*creation
	// readyAt is when an object's last listener change will have had time to finish.
	readyAt map[model.Address]time.Time
}

type creation struct {
	// token serves all tries of one creation, and never another run's.
	token string
	ip    string
}

// NewWriter returns a writer that knows the objects of a plan.
func NewWriter(reader Reader, c clock.Clock, owner string, ids IDs) *Writer {
	w := &Writer{reader: reader, clock: c, owner: owner, ids: IDs{}, created: map[model.Address]*creation{}, readyAt: map[model.Address]time.Time{}}
	maps.Copy(w.ids, ids)
	return w
}

// ID returns the cloud ID of an object, or "" if it does not exist.
func (w *Writer) ID(address model.Address) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.ids[address]
}

// IP returns the address of a load balancer that the run has made.
func (w *Writer) IP(lb model.Address) string {
	w.mu.Lock()
	defer w.mu.Unlock()
	if made := w.created[lb]; made != nil {
		return made.ip
	}
	return ""
}

var errNeverMade = errors.New("which does not exist")

// Write makes the call for one write on a top-level object.
func (w *Writer) Write(ctx context.Context, object model.Address, write op.Write) error {
	write, err := w.Refresh(ctx, object, write)
	if err != nil {
		return err
	}
	call, params, err := w.prepare(object, write)
	if _, deletesEntry := write.(op.DeleteSNI); deletesEntry && errors.Is(err, errNeverMade) {
		return nil // A way back has it, though its making has failed.
	}
	if err != nil {
		return err
	}
	if err := w.awaitTransition(ctx, object); err != nil {
		return err
	}
	reply, err := w.send(w.guardPause(ctx, object), call.Action, params)
	if order, is := write.(op.Order); is && order.Deferred && failedWith(err, api.OrderPendingCodes) {
		return nil // An earlier run placed it, and did not get to note that.
	}
	if err != nil {
		return err
	}
	return w.keep(object, call, reply)
}

// prepare renders a call, and fills in what a plan leaves open.
func (w *Writer) prepare(object model.Address, write op.Write) (Call, rpc.Params, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	call, params := Render(object, write, w.ids), rpc.Params{}
	for _, p := range call.Params {
		if p.Refs != nil {
			return call, nil, fmt.Errorf("%s needs %s, %w", call.Action, p.Refs[0], errNeverMade)
		}
		params[p.Name] = p.Value
		if p.Late != "" {
			value, err := w.lateValue(object, write, p.Late)
			if err != nil {
				return call, nil, err
			}
			params[p.Name] = strings.ReplaceAll(p.Value, placeholder(p.Late), value)
		}
	}
	return call, params, nil
}

func (w *Writer) lateValue(object model.Address, write op.Write, late Late) (string, error) {
	switch late {
	case lateToken:
		if w.created[object] == nil {
			w.created[object] = &creation{token: uuid.NewString()}
		}
		return w.created[object].token, nil
	case lateBillingDue:
		return model.BillingDue(w.clock.Now()), nil
	}
	switch c := write.(op.Upload).Certificate; {
	case late == lateCertificate:
		return c.PEM, nil
	case c.Key.Reveal() != "":
		return c.Key.Reveal(), nil
	case c.KeyFile == "":
		return "", fmt.Errorf("uploading %s takes its private key; name it with keyFile", c.CertFile)
	default:
		return "", fmt.Errorf("uploading %s takes its private key, and %s is missing", c.CertFile, c.KeyFile)
	}
}

func (w *Writer) awaitTransition(ctx context.Context, object model.Address) error {
	w.mu.Lock()
	wait := w.readyAt[object].Sub(w.clock.Now())
	w.mu.Unlock()
	if wait <= 0 {
		return nil
	}
	return w.clock.Sleep(ctx, wait)
}

// writeReply is the reply to a write, by its fields.
type writeReply map[string]json.RawMessage

func (w *Writer) send(ctx context.Context, action *api.Action, params rpc.Params) (reply writeReply, err error) {
	err = w.reader.Client.Call(ctx, action.Name, params, &reply)
	for wait := time.Second; InUse(err) && 2*wait <= unbindTime+time.Second; wait *= 2 {
		if err = w.clock.Sleep(ctx, wait); err == nil {
			err = w.reader.Client.Call(ctx, action.Name, params, &reply)
		}
	}
	return reply, err
}

// keep notes what a call has done.
func (w *Writer) keep(object model.Address, call Call, reply writeReply) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if call.Action.Transition {
		w.readyAt[object] = w.clock.Now().Add(transitionTime)
	}
	for _, created := range call.Creates {
		id := reply.text(created.Field)
		if created.Rule != "" {
			id = reply.ruleID(created.Rule)
		}
		if id == "" {
			return &rpc.Error{
				Action: call.Action.Name, Message: "the reply lacks the new object's ID", RequestID: reply.text("RequestId"),
				Kind: rpc.Unavailable, OutcomeUnknown: true,
			}
		}
		w.ids[created.Address] = id
		if made := w.created[created.Address]; made != nil {
			made.ip = reply.text("Address")
		}
	}
	return nil
}

// text returns a field, or "" if it is missing or is not text.
func (r writeReply) text(field string) string {
	var text rpc.String
	_ = json.Unmarshal(r[field], &text)
	return string(text)
}

func (r writeReply) ruleID(name string) string {
	var rules struct{ Rule []writeReply }
	_ = json.Unmarshal(r["Rules"], &rules) // A list that does not parse has no such rule.
	for _, rule := range rules.Rule {
		if rule.text("RuleName") == name {
			return rule.text("RuleId")
		}
	}
	return ""
}
