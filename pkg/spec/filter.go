package spec

import (
	"slices"
	"strings"
)

// wants reports whether a document's owner and region pass the filters. One whose head is faulty does, so that the fault is reported.
func (l *loader) wants(head *Topology) bool {
	if head.Owner == "" || head.Region == "" {
		return true
	}
	owner, region := l.opts.Owner, l.opts.Region
	if (owner == "" || owner == head.Owner) && (region == "" || strings.EqualFold(region, head.Region)) {
		return true
	}
	l.passedOver = append(l.passedOver, head.Owner+" in "+head.Region)
	return false
}

// checkNotEmpty reports input that gives no topology, which must never pass for one without objects.
func (l *loader) checkNotEmpty() {
	if len(l.drafts) > 0 || len(l.errors.list) > 0 {
		return
	}
	if len(l.passedOver) == 0 {
		l.nowhere().errorf("the files hold no topology, only profiles or variables; give -f the files that use them, too")
		return
	}
	wanted := strings.TrimSpace(prefixed("--owner ", l.opts.Owner) + prefixed(" --region ", l.opts.Region))
	found := slices.Compact(slices.Sorted(slices.Values(l.passedOver)))
	l.nowhere().errorf("%s matches nothing in the files, which declare %s", wanted, strings.Join(found, ", "))
}
