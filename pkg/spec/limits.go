package spec

// Limits on the input. Each is far above real use, and bounds the time and
// memory that a broken or hostile file can cost.
const (
	maxFileBytes  = 8 << 20
	maxPEMBytes   = 1 << 20
	maxKeyBytes   = 16 << 10
	maxInputBytes = 64 << 20
	maxFiles      = 10_000
	maxDepth      = 64
	// maxEntries bounds the keys and list items of one file before it is parsed.
	maxEntries = 500_000
	// maxValues bounds the whole input after aliases and variables are expanded, and defaults filled in.
	maxValues = 4_000_000
	// bytesPerValue makes a long text count as many values.
	bytesPerValue = 16

	maxProblems = 1000
	// maxReports also counts the repeats of a problem in an anchor.
	maxReports = 20_000
	maxPrinted = 100
	maxMessage = 600
	// maxLeafTries bounds the search for the leaf of a chain that is out of order.
	maxLeafTries = 16
	// maxCandidates bounds the names that are searched for a suggestion.
	maxCandidates = 1000
)

// Rules of the service, which no account can have changed.
const (
	maxTags = 20
	// Of a load balancer's tags, slbsync always takes two (owner and name), and
	// at times two more (paused and pending).
	alwaysOurTags, atMostOurTags = 2, 4

	maxTagKey        = 64
	maxTagValue      = 128
	maxACLName       = 80
	maxTLSPolicyName = 128
)

var reservedUDPPorts = []int{250, 4789, 4790}

// quota is a default limit of the service. Most can be raised, so exceeding one is a warning.
type quota struct {
	limit int
	what  string
}

var (
	loadBalancerQuota = quota{60, "load balancers"}
	certificateQuota  = quota{100, "certificates of one kind in a region"}
	aclQuota          = quota{50, "ACLs in a region"}
	entryQuota        = quota{300, "entries in an ACL"}
	aclUseQuota       = quota{50, "listeners that use one ACL"}
	listenerQuota     = quota{50, "listeners on a load balancer"}
	backendQuota      = quota{200, "backends on a load balancer"}
	ruleQuota         = quota{40, "rules on a listener"}
	sniQuota          = quota{3, "SNI domains on a listener"}
)

func (q quota) check(at place, n int) {
	if n > q.limit {
		at.warnf("%d %s are more than the default quota of %d", n, q.what, q.limit)
	}
}

// spend counts values against maxValues, and reports whether loading may go on.
func (p place) spend(values int) bool {
	l := p.file.loader
	if l.values += values; l.values > maxValues {
		p.exhaust("the input grows past the limit of %d values once its aliases, profiles and variables are expanded", maxValues)
	}
	return !l.exhausted
}

// exhaust reports a limit on the whole input, after which nothing more is read.
func (p place) exhaust(format string, args ...any) {
	if l := p.file.loader; !l.exhausted {
		p.abandonf(format, args...)
		l.exhausted = true
	}
}
