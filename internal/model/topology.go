// Package model holds the domain types, their addresses and the field tables.
//
// The same types describe what the files declare and what the cloud has. They
// differ in one way: a reference holds a name in a declared object, and a cloud
// ID in a live one.
package model

import "time"

// The waits of a rollout, unless the user asks for others.
const (
	DefaultDrain         = 30 * time.Second
	DefaultHealthTimeout = 2 * time.Minute
)

// Topology is everything that one owner has, or should have, in one region.
type Topology struct {
	Owner          string
	Region         string
	Certificates   []*Certificate
	CACertificates []*Certificate
	ACLs           []*ACL
	TLSPolicies    []*TLSPolicy
	LoadBalancers  []*LoadBalancer
}

// Identity says which object this is.
type Identity struct {
	// Name is the name in the files. A live object takes it from its name tag,
	// and has none without that tag.
	Name string
	// ID is the cloud's ID. A file gives one only to pin or borrow an object.
	ID string
	// DisplayName is the name in the console. Loading a file fills it in.
	DisplayName string
	// RenamedFrom is the name that a declared object had before.
	RenamedFrom string
	// Owner is the value of a live object's owner tag.
	Owner string
	// Created is when a live object was made, if the service says.
	Created time.Time
}

// Ident gives generic code the identity of whatever embeds it.
func (i *Identity) Ident() *Identity { return i }

// Named is a pointer to a T that embeds an Identity.
type Named[T any] interface {
	*T
	Ident() *Identity
}

// Find returns the object with the given name, or nil.
func Find[T any, P Named[T]](objects []P, name string) P {
	for _, object := range objects {
		if object.Ident().Name == name {
			return object
		}
	}
	return nil
}

// Use is one listener's reference to a live certificate, ACL or TLS policy.
type Use struct {
	LoadBalancerID string
	Listener       ListenerKey
	// Paused says that the load balancer carries the pause tag.
	Paused bool
	// Allows says that the listener uses the ACL as an allow list.
	Allows bool
}

// Addresses lists the top-level objects, shared ones first.
func (t *Topology) Addresses() []Address {
	all := addresses(nil, Certificates, t.Certificates)
	all = addresses(all, CACertificates, t.CACertificates)
	all = addresses(all, ACLs, t.ACLs)
	all = addresses(all, TLSPolicies, t.TLSPolicies)
	return addresses(all, LoadBalancers, t.LoadBalancers)
}

func addresses[T any, P Named[T]](all []Address, kind Kind, objects []P) []Address {
	for _, object := range objects {
		all = append(all, kind.Address(object.Ident().Name))
	}
	return all
}

// Scope is a set of top-level addresses that a run is limited to. The nil
// Scope holds everything.
type Scope func(Address) bool

// Has reports whether the scope holds the top-level address.
func (s Scope) Has(a Address) bool { return s == nil || s(a) }

// Widen returns the scope together with the shared objects that its declared
// load balancers need.
func (s Scope) Widen(t *Topology) Scope {
	if s == nil {
		return nil
	}
	needed := map[Address]bool{}
	for _, lb := range t.LoadBalancers {
		if s(LoadBalancers.Address(lb.Name)) {
			for _, shared := range lb.SharedRefs() {
				needed[shared] = true
			}
		}
	}
	return func(a Address) bool { return needed[a] || s(a) }
}
