package sim

import "reflect"

// Lenient selects the kinder answer where the service's behaviour is not established.
// Most refusals that rest on the harsher one name their switch in the error message.
type Lenient struct {
	// Requests.
	ACS3Form        bool // accept a form body under an ACS3 signature
	LooseParameters bool // ignore unknown parameters and JSON keys, and take known ones in any case
	SingleQuotes    bool // read JSON parameters with single quotes
	RegionOptional  bool // a call that names a load balancer needs no RegionId
	WholeLists      bool // load balancers and ACL entries come whole unless a page is asked for
	AtomicBatches   bool // a batch that fails has no effect
	Repeats         bool // pass over a second add, start or stop, and a Set on a non-member

	// Load balancers.
	OldBilling  bool // PayBySpec and subscriptions can still be bought
	FreshTokens bool // a ClientToken is forgotten with its load balancer
	Reactivate  bool // a new listener makes an inactive load balancer active

	// Listeners and rules.
	ListenerLock    bool // a transition locks its listener, not the whole load balancer
	WriteWhileBusy  bool // a transition locks nothing
	KeepOmitted     bool // a Set leaves every omitted parameter as it was
	KeepOrder       bool // HTTP codes and ciphers come back in the order sent
	Clearing        bool // an empty value clears a description or UDP probe text, and -520 any check port
	DeleteInUse     bool // delete a listener with rules or SNI domains, and an SNI domain with rules
	EmptyGroups     bool // a vServer group with no members may be bound
	BareRedirects   bool // a redirect's reply has no backend port, bandwidth, gzip, timeouts or stickiness
	BareRules       bool // a rule's reply has no details of a check or of stickiness that is off
	SharedTLSPolicy bool // a shared instance takes TLSCipherPolicy if it names the default

	// Health checks.
	HealthDefaults bool // an HTTP or HTTPS check may be turned on without its details
	EmptyCheckPath bool // accept an empty path, and give a check of type tcp an empty path and codes
	FreshVerdicts  bool // a changed check drops the old one's passes at once

	// ACLs and certificates.
	ACLOffUnbinds  bool // AclStatus=off frees the listener's ACLs for deletion
	AnyKey         bool // accept PKCS#8, ECDSA and RSA keys of any size
	NamelessImport bool // import from the certificate service without AliCloudCertificateName
}

// AllLenient returns a Lenient with every switch on.
func AllLenient() Lenient {
	var all Lenient
	for _, field := range reflect.ValueOf(&all).Elem().Fields() {
		field.SetBool(true)
	}
	return all
}
