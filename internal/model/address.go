package model

import (
	"path"
	"strings"
)

// Kind is a kind of object, spelled as its list is in files and addresses.
type Kind string

// The kinds of object.
const (
	Certificates      Kind = "certificates"
	CACertificates    Kind = "caCertificates"
	ACLs              Kind = "acls"
	TLSPolicies       Kind = "tlsPolicies"
	LoadBalancers     Kind = "loadBalancers"
	ServerGroups      Kind = "serverGroups"
	MasterSlaveGroups Kind = "masterSlaveGroups"
	Listeners         Kind = "listeners"
	Rules             Kind = "rules"
	SNIs              Kind = "sni"
	Servers           Kind = "servers"
	Entries           Kind = "entries"
	Tags              Kind = "tags"
)

// Shared reports whether objects of this kind stand beside the load balancers
// that refer to them.
func (k Kind) Shared() bool {
	return k == Certificates || k == CACertificates || k == ACLs || k == TLSPolicies
}

// Address returns the address of the top-level object with the given name.
func (k Kind) Address(name string) Address { return Address(string(k) + "/" + name) }

// Address names an object, such as loadBalancers/shop/listeners/https:443.
type Address string

// Child returns the address of an object inside this one.
func (a Address) Child(kind Kind, name string) Address { return a.List(kind) + "/" + Address(name) }

// List returns the address of all objects of one kind inside this one.
func (a Address) List(kind Kind) Address { return a + "/" + Address(kind) }

// Within reports whether a is parent or lies inside it.
func (a Address) Within(parent Address) bool {
	rest, ok := strings.CutPrefix(string(a), string(parent))
	return ok && (rest == "" || rest[0] == '/')
}

// Top returns the kind and name of the top-level object that a lies in.
func (a Address) Top() (Kind, string) {
	kind, rest, _ := strings.Cut(string(a), "/")
	name, _, _ := strings.Cut(rest, "/")
	return Kind(kind), name
}

// Declared returns the address of the top-level object that a lies in, as the
// files would name it: without the ID that tells namesakes apart.
func (a Address) Declared() Address {
	kind, name := a.Top()
	name, _, _ = strings.Cut(name, "@")
	return kind.Address(name)
}

// Globs are patterns over addresses. * and ? stay within one segment, except
// that a final * takes the rest. A pattern covers what lies inside its match.
type Globs []string

// Match reports whether any pattern covers the address.
func (g Globs) Match(a Address) bool {
	for _, pattern := range g {
		segments := strings.Split(string(a), "/")
		depth := strings.Count(pattern, "/") + 1
		if depth > len(segments) {
			continue
		}
		if ok, _ := path.Match(pattern, strings.Join(segments[:depth], "/")); ok {
			return true
		}
	}
	return false
}

// CheckGlob reports a pattern that is malformed.
func CheckGlob(pattern string) error {
	_, err := path.Match(pattern, "")
	return err
}
