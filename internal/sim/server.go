package sim

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/url"
	"sync"
	"sync/atomic"
	"time"
)

// Server is one simulated account, in all regions. It is an http.Handler, and safe for concurrent use.
type Server struct {
	opts    Options
	gate    *gateway
	readLag atomic.Int64 // a time.Duration

	mu     sync.Mutex
	cloud  *cloud
	store  *store   // nil when the cloud lives in memory
	past   *history // nil until reads lag
	policy *policy
	last   time.Time     // the latest service time that any call has seen
	ahead  time.Duration // how far service time is ahead of Options.Now
	closed bool
}

// New starts a simulator. It fails on an invalid option or an unusable state file.
func New(opts Options) (*Server, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	opts.Quotas = opts.Quotas.withDefaults()
	opts.RateWindow = cmp.Or(opts.RateWindow, time.Minute)
	opts.Transition = max(cmp.Or(opts.Transition, time.Second), 0)
	s := &Server{opts: opts, gate: newGateway(opts.Faults), cloud: newCloud()}
	if err := s.SetPolicy(opts.Policy); err != nil {
		return nil, err
	}
	s.readLag.Store(int64(opts.ReadLag))
	if opts.ReadLag > 0 || opts.LagOf != nil {
		s.past = &history{}
	}
	if opts.StateFile == "" {
		return s, nil
	}
	var err error
	if s.store, err = openStore(opts.StateFile); err != nil {
		return nil, err
	}
	if err := s.transact(func(time.Time) bool { return false }); err != nil {
		return nil, errors.Join(err, s.Close(), s.store.removeNewLock())
	}
	return s, nil
}

func (o Options) check() error {
	f := o.Faults
	if sum := f.Throttle + f.Busy + f.Fail + f.LoseReply; !(sum <= 1+1e-9) || min(f.Throttle, f.Busy, f.Fail, f.LoseReply) < 0 {
		return errors.New("fault probabilities must be 0 or more, and add up to at most 1")
	}
	if min(o.WriteRate, o.ReadRate) < 0 || min(o.RateWindow, o.Latency, o.TagLag, o.ReadLag) < 0 {
		return errors.New("rates, the rate window, latency and lags must not be negative")
	}
	return nil
}

// Close releases the state file, which already holds every write. Later calls fail.
func (s *Server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	wasClosed := s.closed
	s.closed = true
	if wasClosed || s.store == nil {
		return nil
	}
	return s.store.close()
}

// transact runs fn on the current cloud, alone among all processes, and saves it if fn reports a change.
func (s *Server) transact(fn func(now time.Time) (changed bool)) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return errors.New("the simulator is closed")
	}
	if s.store == nil {
		s.runAt(s.tick(s.last), fn)
		return nil
	}
	if err := s.store.lock(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.store.unlock(s.last)) }()
	if s.cloud, err = s.store.refresh(s.cloud); err != nil {
		return err
	}
	now := s.tick(later(s.last, later(s.cloud.Time, s.store.lastSeen())))
	if !s.runAt(now, fn) {
		return nil
	}
	s.cloud.Time = now
	return s.store.save(s.cloud)
}

// tick returns the service time, moving the clock forward for good if it is behind floor.
func (s *Server) tick(floor time.Time) time.Time {
	now := s.opts.Now().Add(s.ahead).UTC()
	if now.Before(floor) {
		s.ahead += floor.Sub(now)
		now = floor
	}
	s.last = now
	return now
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// Advance moves service time forward, for instance past a health check or to the next day.
func (s *Server) Advance(d time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tick(s.tick(s.last).Add(d))
}

// Do runs an action behind the client's back, as a person at the console would.
//
// It needs no signature, and meets no faults, policy, rate limit, busy lock or hook.
// Listener transitions complete at once, and omitted parameters keep their values.
// It can also make what old accounts hold and the API no longer offers: PayBySpec and
// PrePay billing, a shared instance (an empty LoadBalancerSpec), the status locked and
// system tags. A refusal is an *APIError.
func (s *Server) Do(region, action string, params map[string]string) (json.RawMessage, error) {
	c := s.newCall(action, url.Values{})
	for name, value := range params {
		c.params.Set(name, value)
	}
	if region != "" {
		c.params.Set("RegionId", region)
	}
	c.console = true
	c.lenient.KeepOmitted, c.lenient.DeleteInUse, c.lenient.HealthDefaults = true, true, true
	c.lenient.EmptyGroups, c.lenient.OldBilling = true, true
	c.lenient.NamelessImport, c.lenient.SharedTLSPolicy = true, true
	if c.action == nil {
		return nil, unknownAction()
	}
	body, err := s.execute(c)
	if err != nil {
		return nil, asAPIError(err)
	}
	body["RequestId"] = s.gate.requestID()
	return json.Marshal(body)
}

// SetPolicy replaces the RAM policy; nil allows everything.
func (s *Server) SetPolicy(document []byte) error {
	p, err := parsePolicy(document)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.policy = p
	return nil
}

// SetFaults replaces the random faults, and starts their sequence again from the seed.
func (s *Server) SetFaults(f Faults) { s.gate.setFaults(f) }

// AddKey accepts another access key. With a token it is a temporary (STS) one.
func (s *Server) AddKey(id, secret, token string) {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	s.gate.keys[id] = accessKey{secret: secret, token: token}
}

// ExpireKey makes a temporary key expire, or disables a permanent one.
func (s *Server) ExpireKey(id string) {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	if key, ok := s.gate.keys[id]; ok {
		key.expired = true
		s.gate.keys[id] = key
	}
}

// Stats returns the counts since the start, or since ResetStats.
func (s *Server) Stats() Stats {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	stats := s.gate.stats
	stats.ByAction = maps.Clone(stats.ByAction)
	return stats
}

// ResetStats sets all counts to zero.
func (s *Server) ResetStats() {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	s.gate.stats = Stats{ByAction: map[string]int{}}
}
