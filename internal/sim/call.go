package sim

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// call is one action on its way through the service.
type call struct {
	name       string
	action     *action // nil if there is none of that name
	params     url.Values
	hostRegion string
	opts       *Options
	lenient    Lenient
	console    bool          // made by Server.Do
	lag        time.Duration // how old the state is that a read sees

	now    time.Time
	cloud  *cloud
	region *region

	// What the call is about, as far as its target has found it.
	lb        *balancer
	listener  *listener
	group     *group
	rule      *rule
	extension *extension
	acl       *acl
	cert      *certificate
	// touched holds the load balancers that a write changes besides lb.
	touched []*balancer
}

func (s *Server) newCall(name string, params url.Values) *call {
	return &call{name: name, action: actionNamed(name), params: params, opts: &s.opts, lenient: s.opts.Lenient}
}

func (s *Server) execute(c *call) (body reply, err error) {
	c.loosen()
	if err := c.action.validate(c); err != nil {
		return nil, err
	}
	regionID, err := c.regionID()
	if err != nil {
		return nil, err
	}
	storeErr := s.transact(func(now time.Time) bool {
		c.now, c.cloud = now, s.cloud
		if c.lag > 0 && s.past != nil {
			c.now, c.cloud = s.past.at(now.Add(-c.lag), s.cloud)
		}
		if regionID == "" {
			regionID = c.cloud.regionOfBalancer(c.get("LoadBalancerId"))
		}
		c.region = c.cloud.region(regionID)
		if err = s.admit(c, now); err != nil {
			return false
		}
		body, err = c.run()
		if c.action.write {
			c.commit() // also after an error: a batch may have failed half way
		}
		return c.action.write
	})
	if err := cmp.Or(storeErr, err); err != nil {
		return nil, err
	}
	return reply{}.with(body), nil
}

// regionID returns "" if the region is that of the load balancer.
func (c *call) regionID() (string, error) {
	id := cmp.Or(c.get("RegionId"), c.hostRegion)
	switch {
	case id == "" && c.name == "DescribeRegions":
		return centralRegion, nil
	case id == "" && c.lenient.RegionOptional && c.has("LoadBalancerId"):
	case id == "":
		return "", missing("RegionId")
	case regionNames[id] == "":
		return "", notFound("InvalidRegionId.NotFound", "The specified RegionId %q does not exist.", id)
	}
	return id, nil
}

// admit finds the call's target, and applies the rate limit, the policy and the locks.
func (s *Server) admit(c *call, now time.Time) error {
	var findErr error
	if locate := c.action.target.find; locate != nil {
		findErr = locate(c)
	}
	if c.console {
		return findErr
	}
	limit := s.opts.ReadRate
	if c.action.write {
		limit = s.opts.WriteRate
	}
	if err := s.gate.admit(rateKey{c.region.id, c.name}, now, limit, s.opts.RateWindow); err != nil {
		return err
	}
	if err := cmp.Or(s.policy.authorize(c), findErr); err != nil {
		return err
	}
	if c.action.write && c.lb != nil {
		return c.checkLocks()
	}
	return nil
}

func (c *call) checkLocks() error {
	if c.lb.Status == statusLocked {
		return refuse("OperationDenied.LoadBalancerLocked", "The load balancer is locked.")
	}
	if c.lenient.WriteWhileBusy {
		return nil
	}
	if c.listener != nil && c.listener.busy(c.now) {
		return c.listener.wrongStatus(c.now)
	}
	for _, l := range c.lb.Listeners {
		if l.busy(c.now) && !c.lenient.ListenerLock {
			return assumed("ListenerLock", "ServiceIsConfiguring", "A previous configuration of the load balancer is pending. Please try again later.")
		}
	}
	return nil
}

// commit brings everything that is derived from a load balancer up to date after a write.
func (c *call) commit() {
	if c.lb != nil {
		c.touched = append(c.touched, c.lb)
	}
	for _, lb := range c.touched {
		lb.encoded, lb.frozen = nil, nil
		lb.trackChecks(c.now)
		c.region.reindex(lb)
	}
}

func (c *call) view() view { return view{c.region, c.cloud, c.opts, c.now} }

func (c *call) has(name string) bool   { return c.params.Has(name) }
func (c *call) get(name string) string { return c.params.Get(name) }
func (c *call) flag(name string) bool  { return c.get(name) == "true" }

// number returns a parameter that has been validated as an integer, or 0.
func (c *call) number(name string) int { return atoi(c.get(name)) }

func atoi(s string) int {
	n, _ := strconv.Atoi(s)
	return n
}

// matches reports whether a filter parameter is absent or equal to value.
func (c *call) matches(name, value string) bool { return !c.has(name) || c.get(name) == value }

func (c *call) require(names ...string) error {
	for _, name := range names {
		if !c.has(name) {
			return missing(name)
		}
	}
	return nil
}

// repeated returns Name.1, Name.2 and so on.
func (c *call) repeated(name string) []string {
	var values []string
	for key := name + ".1"; c.has(key); key = name + "." + strconv.Itoa(len(values)+1) {
		values = append(values, c.get(key))
	}
	return values
}

func splitList(s string) []string {
	if s == "" {
		return nil
	}
	return strings.Split(s, ",")
}

// numberedPage cuts out the page that the call asks for, and returns it with the counts that describe it.
func numberedPage[T any](c *call, items []T, numberParam string, defaultSize int) ([]T, reply) {
	number, size := cmp.Or(c.number(numberParam), 1), cmp.Or(c.number("PageSize"), defaultSize)
	start := min((number-1)*size, len(items))
	return items[start:min(start+size, len(items))], reply{"PageNumber": number, "PageSize": size, "TotalCount": len(items)}
}

// pageSizeOr returns the size of a page that was not asked for, in a list that may come whole.
func (c *call) pageSizeOr(usual, whole int) int {
	if c.lenient.WholeLists {
		return max(usual, whole)
	}
	return usual
}

// tokenPage cuts out the page at the call's NextToken, and returns it with the token of the next, if there is one.
func tokenPage[T any](c *call, items []T, size int) (page []T, next string, err error) {
	start := 0
	if token := c.get("NextToken"); token != "" {
		text, _ := base64.StdEncoding.DecodeString(token)
		offset, ok := strings.CutPrefix(string(text), c.name+":")
		if start = atoi(offset); !ok || start <= 0 {
			return nil, "", invalid("NextToken", "it was not returned by this action")
		}
	}
	start = min(start, len(items))
	end := min(start+size, len(items))
	if end < len(items) {
		next = base64.StdEncoding.EncodeToString([]byte(c.name + ":" + strconv.Itoa(end)))
	}
	return items[start:end], next, nil
}
