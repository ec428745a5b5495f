// Package diff compares a declared topology with a live one, field by field.
// It is pure: it makes no call, reads no clock and changes neither argument.
package diff

import "github.com/slbsync/slbsync/internal/model"

// Op says what must happen to an object.
type Op string

// The operations. None is for an object that is as declared.
const (
	None    Op = ""
	Create  Op = "create"
	Adopt   Op = "adopt"
	Update  Op = "update"
	Replace Op = "replace"
	Delete  Op = "delete"
)

// Change is the difference in one object.
type Change struct {
	Address model.Address `json:"address"`
	Op      Op            `json:"op"`
	// Fields of a new object are those that differ from their defaults.
	Fields []Field `json:"fields,omitempty"`
}

// Field is the difference in one setting. The empty text means unset.
type Field struct {
	Key  string `json:"key"`
	From string `json:"from"`
	To   string `json:"to"`
	// Replaces says that the service cannot make this change in place.
	Replaces bool `json:"replaces,omitempty"`
}

// Has reports whether the change touches the field with the given key.
func (c Change) Has(key string) bool {
	for _, f := range c.Fields {
		if f.Key == key {
			return true
		}
	}
	return false
}

// Pair is an object as it should be and as it is; either may be nil. Want is
// the complete end state: what the file leaves alone is filled in from Live.
// On both sides, references are names. A live object that no file names goes
// by name@id where its plain name would be ambiguous.
type Pair[T any] struct {
	Change
	Want, Live *T
}

// Standing is what ownership says about a top-level object.
type Standing struct {
	// Orphan marks an owned object that no file declares.
	Orphan bool
	// Namesake marks an owned object whose name another one has a better claim to.
	Namesake bool
	// Problem, if any, says why the object cannot be brought in line.
	Problem string
	Notes   []string
}

// Object is a top-level object.
type Object[T any] struct {
	Pair[T]
	Standing
}

// Options limit and direct a comparison.
type Options struct {
	// Scope picks the top-level addresses to compare; nil picks all.
	Scope model.Scope
	// Destroy wants the declared objects gone.
	Destroy bool
	// AllowDisruption lets a UDP listener be replaced, where it is in the way of changes to another on its port.
	AllowDisruption bool
}

// Result holds every top-level object in scope, unchanged ones too.
type Result struct {
	Owner, Region  string
	Certificates   []*Object[model.Certificate]
	CACertificates []*Object[model.Certificate]
	ACLs           []*ACL
	TLSPolicies    []*Object[model.TLSPolicy]
	LoadBalancers  []*LoadBalancer
	// IDs has the cloud ID of every shared object and group that exists.
	IDs map[model.Address]string
	// LiveCertificates has the server certificates that exist, whoever owns them, by the names that listeners use.
	LiveCertificates map[string]*model.Certificate
	// Conflict says that two load balancers of one name both serve, so nothing may be written.
	Conflict bool
}

// comparer carries what all parts of one comparison share.
type comparer struct {
	Options
	result *Result
	// names maps the ID of each live shared object to the name it goes by.
	names map[kindID]string
}

type kindID struct {
	kind model.Kind
	id   string
}

// Compare matches live objects to declared ones and finds their differences.
// In the place of live it also takes a topology from files, as if that had been applied.
func Compare(want, live *model.Topology, opts Options) *Result {
	if isDeclared(live) {
		live = asLive(live)
	}
	r := &Result{Owner: want.Owner, Region: want.Region, IDs: map[model.Address]string{}}
	c := &comparer{Options: opts, result: r, names: map[kindID]string{}}
	r.Certificates = c.certificates(model.Certificates, model.CertificateFields, want.Certificates, live.Certificates)
	r.CACertificates = c.certificates(model.CACertificates, model.CACertificateFields, want.CACertificates, live.CACertificates)
	r.ACLs = c.acls(want.ACLs, live.ACLs)
	r.TLSPolicies = c.tlsPolicies(want.TLSPolicies, live.TLSPolicies)
	r.LoadBalancers = c.loadBalancers(want.LoadBalancers, live.LoadBalancers)
	c.spareCertificates(want.LoadBalancers)
	r.LiveCertificates = map[string]*model.Certificate{}
	for _, certificate := range live.Certificates {
		if name, used := c.names[kindID{model.Certificates, certificate.ID}]; used {
			r.LiveCertificates[name] = certificate
		}
	}
	return r
}

func changes[T any](all []Change, pairs []Pair[T]) []Change {
	for _, p := range pairs {
		if p.Op != None {
			all = append(all, p.Change)
		}
	}
	return all
}
