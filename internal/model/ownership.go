package model

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The tags that stand in for a state file. They are a stored format: their
// keys and values keep their meaning in every release.
const (
	TagOwner  = "slbsync-owner"
	TagName   = "slbsync-name"
	TagPaused = "slbsync-paused"
	// TagIssued holds a certificate's start of validity (RFC 3339), which the service does not report.
	TagIssued = "slbsync-issued"
	// TagDigest holds the ContentDigest of an uploaded certificate. The service's fingerprint covers only the leaf.
	TagDigest = "slbsync-digest"
	// TagWhitelist marks a listener that is to get its predecessor's whitelist before it starts. It holds as much of that as fits.
	TagWhitelist = "slbsync-whitelist"
	// TagPending holds a billing change that was ordered but is not yet in effect.
	TagPending = "slbsync-pending"
)

// TagsPerObject is the most tags that the service lets one object have.
const TagsPerObject = 20

// Keeper names the empty group that holds what no file says about a listener, while its port is without one.
func Keeper(key ListenerKey) string {
	if key.Protocol == UDP {
		return KeeperPrefix + strconv.Itoa(key.Port) + "-udp"
	}
	return KeeperPrefix + strconv.Itoa(key.Port)
}

// KeeperPrefix begins the name of every keeper.
const KeeperPrefix = "slbsync-keeper-"

// IsKeeping reports whether a group is the keeper of a port that has no listener.
func (lb *LoadBalancer) IsKeeping(g *ServerGroup) bool {
	return strings.HasPrefix(g.Name, KeeperPrefix) && !slices.ContainsFunc(lb.Listeners, func(l *Listener) bool { return Keeper(l.Key()) == g.Name })
}

// Tag is a key and value on a cloud object.
type Tag struct {
	Key   string
	Value string
}

// TagList is an object's tags, sorted by key.
type TagList []Tag

// Get returns the value of a tag, and whether the tag is there.
func (l TagList) Get(key string) (string, bool) {
	for _, tag := range l {
		if tag.Key == key {
			return tag.Value, true
		}
	}
	return "", false
}

// Has reports whether a tag is there, with any value.
func (l TagList) Has(key string) bool {
	_, ok := l.Get(key)
	return ok
}

// Unreserved returns the tags that belong neither to slbsync nor to the cloud.
func (l TagList) Unreserved() TagList {
	var tags TagList
	for _, tag := range l {
		if !ReservedTag(tag.Key) {
			tags = append(tags, tag)
		}
	}
	return tags
}

// ReservedTag reports whether a key belongs to slbsync or to the cloud, so
// that a file can neither set nor remove it.
func ReservedTag(key string) bool {
	return strings.HasPrefix(key, "slbsync-") || strings.HasPrefix(key, "aliyun") || strings.HasPrefix(key, "acs:")
}

// MayLackWhitelist reports whether a run may have ended between making a live listener and giving it its whitelist.
func MayLackWhitelist(lb *LoadBalancer, l *Listener) bool {
	return l.State == Stopped && WhitelistMark(lb, l).Has(TagWhitelist)
}

// WhitelistMark returns the tags that say which whitelist a live listener is to get: its keeper's if they do, since its own may be full.
func WhitelistMark(lb *LoadBalancer, l *Listener) TagList {
	if keeper := Find(lb.ServerGroups, Keeper(l.Key())); keeper != nil && keeper.Tags.Has(TagWhitelist) {
		return keeper.Tags
	}
	return l.Tags
}

// ACLDisplayName is an ACL's default name in the cloud, where names are unique
// in a region. Neither an owner nor a name holds a slash.
func ACLDisplayName(owner, name string) string { return owner + "/" + name }

const tlsPolicyPrefix = "slbsync."

// TLSPolicyDisplayName is a TLS policy's name in the cloud. Policies take no
// tags, so it is also their mark of ownership. A policy's name holds no dot.
func TLSPolicyDisplayName(owner, name string) string { return tlsPolicyPrefix + owner + "." + name }

// ParseTLSPolicyDisplayName undoes TLSPolicyDisplayName. Both results are
// empty for a policy that slbsync did not make.
func ParseTLSPolicyDisplayName(displayName string) (owner, name string) {
	rest, ok := strings.CutPrefix(displayName, tlsPolicyPrefix)
	dot := strings.LastIndexByte(rest, '.')
	if !ok || dot < 1 {
		return "", ""
	}
	return rest[:dot], rest[dot+1:]
}

// PendingBilling is a change of internet billing that takes effect at the next
// midnight. The service does not report it, so TagPending does.
type PendingBilling struct {
	InternetChargeType string
	Bandwidth          int
}

// TagValue writes the change with the time at which it is due.
func (p PendingBilling) TagValue(due string) string {
	return fmt.Sprintf("%s/%d/%s", p.InternetChargeType, p.Bandwidth, due)
}

// BillingDue returns when a change ordered now takes effect, for TagValue: the
// next midnight in Beijing.
func BillingDue(now time.Time) string {
	local := now.In(time.FixedZone("", 8*60*60))
	return time.Date(local.Year(), local.Month(), local.Day()+1, 0, 0, 0, 0, local.Location()).UTC().Format(time.RFC3339)
}

// ParsePendingBilling reads a value of TagPending. It returns nil for one that
// is malformed or past its time.
func ParsePendingBilling(value string, now time.Time) *PendingBilling {
	parts := strings.Split(value, "/")
	if len(parts) != 3 {
		return nil
	}
	bandwidth, numberErr := strconv.Atoi(parts[1])
	due, timeErr := time.Parse(time.RFC3339, parts[2])
	// The service switches over during the first hour of the day, not on the stroke.
	if numberErr != nil || timeErr != nil || now.After(due.Add(time.Hour)) {
		return nil
	}
	return &PendingBilling{InternetChargeType: parts[0], Bandwidth: bandwidth}
}
