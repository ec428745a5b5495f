package sim

import (
	"cmp"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const defaultResourceGroup = "rg-acfmxazb4ph6aiy"

// cloud is all that the account holds. Its JSON form, and that of its parts, is the state file's format.
type cloud struct {
	Time      time.Time `json:"time"`
	Serial    int       `json:"serial"`    // the last number given to an object
	Addresses int       `json:"addresses"` // how many IP addresses were given out
	// Sick is the state of a server before the first turn of its Sickness.
	Sick      map[string]bool     `json:"sick,omitempty"`
	Sickness  map[string]timeline `json:"sickness,omitempty"`
	Instances map[string]Instance `json:"instances,omitempty"` // replaced as a whole, never changed
	Outages   map[string]timeline `json:"outages,omitempty"`   // when instances did not run
	Regions   map[string]*region  `json:"regions"`
}

type region struct {
	Certificates map[string]*certificate `json:"certificates,omitempty"`
	ACLs         map[string]*acl         `json:"acls,omitempty"`
	TLSPolicies  map[string]*tlsPolicy   `json:"tlsPolicies,omitempty"`
	Monitor      *logTarget              `json:"monitor,omitempty"`
	Receipts     []*receipt              `json:"clientTokens,omitempty"` // oldest first

	id        string
	balancers []*balancer // oldest first; stored apart, so that each is encoded only when it changes
	byID      map[string]*balancer
	byToken   map[string]*receipt
	parent    map[string]*balancer          // of each group, rule and domain extension
	users     map[string]map[*balancer]bool // of each certificate, ACL and TLS policy
	attached  map[string]int                // memberships of each server
}

// object is what all named resources have in common.
type object struct {
	ID            string    `json:"id"`
	Serial        int       `json:"serial"`
	Name          string    `json:"name,omitempty"`
	Created       time.Time `json:"created"`
	ResourceGroup string    `json:"resourceGroup,omitempty"`
	Tags          tags      `json:"tags,omitempty"`
}

func (o *object) base() *object { return o }

// oldestFirst lists the values of a map in the order of their creation.
func oldestFirst[T interface{ base() *object }](byID map[string]T) []T {
	return slices.SortedFunc(maps.Values(byID), func(a, b T) int { return cmp.Compare(a.base().Serial, b.base().Serial) })
}

func newCloud() *cloud {
	return &cloud{Sick: map[string]bool{}, Regions: map[string]*region{}}
}

func (cl *cloud) region(id string) *region {
	if cl.Regions[id] == nil {
		cl.Regions[id] = &region{}
		cl.Regions[id].open(id)
	}
	return cl.Regions[id]
}

// open makes a new or freshly decoded region usable.
func (r *region) open(id string) {
	r.id = id
	r.Certificates, r.ACLs, r.TLSPolicies = orEmpty(r.Certificates), orEmpty(r.ACLs), orEmpty(r.TLSPolicies)
	r.byID, r.parent, r.byToken = map[string]*balancer{}, map[string]*balancer{}, map[string]*receipt{}
	r.users, r.attached = map[string]map[*balancer]bool{}, map[string]int{}
	for _, rc := range r.Receipts {
		r.byToken[rc.Token] = rc
	}
}

func orEmpty[M ~map[string]V, V any](m M) M {
	if m == nil {
		return M{}
	}
	return m
}

func (r *region) add(lb *balancer) {
	r.balancers = append(r.balancers, lb)
	r.byID[lb.ID] = lb
}

// references is what one load balancer has entered into its region's indexes.
type references struct{ children, shared, servers []string }

func (lb *balancer) references() references {
	var refs references
	addMembers := func(members []*member) {
		for _, m := range members {
			refs.servers = append(refs.servers, m.ID)
		}
	}
	addMembers(lb.Servers)
	for _, g := range lb.Groups {
		refs.children = append(refs.children, g.ID)
		addMembers(g.Members)
	}
	for _, l := range lb.Listeners {
		refs.shared = append(refs.shared, l.sharedIDs()...)
		for _, r := range l.Rules {
			refs.children = append(refs.children, r.ID)
		}
		for _, e := range l.Extensions {
			refs.children, refs.shared = append(refs.children, e.ID), append(refs.shared, e.Certificate)
		}
	}
	return refs
}

// reindex replaces a load balancer's entries in the indexes, or removes them if it has been deleted.
func (r *region) reindex(lb *balancer) {
	r.unindex(lb)
	if r.byID[lb.ID] != lb {
		return
	}
	lb.indexed = lb.references()
	r.index(lb)
}

func (r *region) index(lb *balancer) {
	for _, id := range lb.indexed.children {
		r.parent[id] = lb
	}
	for _, id := range lb.indexed.shared {
		if r.users[id] == nil {
			r.users[id] = map[*balancer]bool{}
		}
		r.users[id][lb] = true
	}
	for _, id := range lb.indexed.servers {
		r.attached[id]++
	}
}

func (r *region) unindex(lb *balancer) {
	for _, id := range lb.indexed.children {
		delete(r.parent, id)
	}
	for _, id := range lb.indexed.shared {
		if delete(r.users[id], lb); len(r.users[id]) == 0 {
			delete(r.users, id)
		}
	}
	for _, id := range lb.indexed.servers {
		if r.attached[id]--; r.attached[id] == 0 {
			delete(r.attached, id)
		}
	}
	lb.indexed = references{}
}

// binding is a listener together with its load balancer.
type binding struct {
	lb *balancer
	*listener
}

// listenersUsing returns the listeners whose own settings name a certificate, ACL or TLS policy.
func (r *region) listenersUsing(id string) []binding {
	var found []binding
	for lb := range r.users[id] {
		for _, l := range lb.Listeners {
			if slices.Contains(l.sharedIDs(), id) {
				found = append(found, binding{lb, l})
			}
		}
	}
	slices.SortStableFunc(found, func(a, b binding) int { return cmp.Compare(a.lb.Serial, b.lb.Serial) })
	return found
}

// newID returns an ID of the service's shape. Like those, it says nothing about age.
func (cl *cloud) newID(prefix string) string {
	cl.Serial++
	sum := sha256.Sum256(fmt.Append(nil, prefix, cl.Serial))
	return prefix + "-bp1" + strings.ToLower(base32.HexEncoding.EncodeToString(sum[:]))[:18]
}

func (cl *cloud) newCertificateID() string {
	cl.Serial++
	return fmt.Sprintf("%s_%011x_1714763408_709981430", AccountID, 0x166f8200000+cl.Serial)
}

func (cl *cloud) newOrderID() int64 {
	cl.Serial++
	return 201429619780000 + int64(cl.Serial)
}

// newAddress returns the next address of the documentation ranges and, when those run out, of the benchmarking range.
func (cl *cloud) newAddress(ipv6 bool) string {
	n := cl.Addresses
	cl.Addresses++
	switch {
	case ipv6:
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 13: byte((n + 1) >> 16), byte((n + 1) >> 8), byte(n + 1)}).String()
	case n < 254:
		return fmt.Sprintf("203.0.113.%d", n+1)
	case n < 2*254:
		return fmt.Sprintf("198.51.100.%d", n-253)
	}
	return netip.AddrFrom4([4]byte{198, 18 + byte(n>>16&1), byte(n >> 8), byte(n)}).String()
}

// newObject makes the common part of a resource whose ID was just drawn, with the call's tags.
func (c *call) newObject(id, name string) (object, error) {
	t, err := c.newTags()
	o := object{ID: id, Serial: c.cloud.Serial, Name: name, Created: c.now, Tags: t}
	if _, grouped := c.action.params["ResourceGroupId"]; grouped {
		o.ResourceGroup = cmp.Or(c.get("ResourceGroupId"), defaultResourceGroup)
	}
	return o, err
}
