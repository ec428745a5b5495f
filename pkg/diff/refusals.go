package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// These checks find the changes that the service would refuse, so that a run
// fails before its first write. They look only at what changes: a live object
// may well have a value that could not be set today.

// refusedName says why the service would not take the new value of a field, or returns "".
func refusedName(rule *model.Shape, c Change, key string) string {
	for _, f := range c.Fields {
		if f.Key == key && f.To != "" && !rule.Pattern().MatchString(f.To) {
			return fmt.Sprintf("the service would refuse the %s %q; it takes %s", key, f.To, rule.Means)
		}
	}
	return ""
}

// sharedInstance reports whether the live load balancer is of the old kind that has no spec.
func (in *inside) sharedInstance() bool {
	live := in.Live
	return live != nil && !live.Created.IsZero() && live.Spec == "" && live.InstanceChargeType != model.PayByCLCU
}

// refusal says why the service would refuse some change to the load balancer, or returns "".
func (in *inside) refusal() string {
	reasons := []string{
		refusedName(model.LetterFirstName, in.Change, "displayName"),
		refusedName(model.LetterFirstName, in.Change, "modificationProtectionReason"),
		in.refusedBilling(), in.refusedBandwidth(), in.refusedTags(),
	}
	for _, c := range in.Changes() {
		reason := cmp.Or(refusedName(model.SlashedName, c, "displayName"), in.refusedWhileShared(c))
		if reason != "" {
			reasons = append(reasons, fmt.Sprintf("%s: %s", in.relative(c.Address), reason))
		}
	}
	for _, l := range in.Listeners {
		if acl := orZero(l.Want).ACL; len(acl.Allow) > 0 && len(acl.Deny) > 0 {
			reasons = append(reasons, fmt.Sprintf("listener %s would have both allow and deny lists, since ignore keeps one of them", l.Key()))
		}
		reasons = append(reasons, in.refusedACL(l))
	}
	return strings.Join(slices.DeleteFunc(reasons, func(reason string) bool { return reason == "" }), "; ")
}

func (in *inside) refusedBilling() string {
	switch want := in.Want; {
	case in.Has("spec") && want.Spec == model.ElasticSpec:
		return fmt.Sprintf("the spec %s is that of %s, so it cannot go with %s", want.Spec, model.PayByCLCU, want.InstanceChargeType)
	case in.Has("internetChargeType") && want.InternetChargeType == model.PayByBandwidth && want.InstanceChargeType == model.PayByCLCU:
		return fmt.Sprintf("it is %s, so the service would refuse %s", model.PayByCLCU, model.PayByBandwidth)
	}
	return ""
}

func (in *inside) refusedBandwidth() string {
	sum, changes := 0, in.Has("bandwidth")
	for _, l := range in.Listeners {
		sum += max(orZero(l.Want).Bandwidth, 0)
		changes = changes || l.Has("bandwidth")
	}
	if paid := in.Want.Bandwidth; changes && in.Want.InternetChargeType == model.PayByBandwidth && paid > 0 && sum > paid {
		return fmt.Sprintf("the listeners' bandwidth would add up to %d Mbit/s, and the load balancer has %d", sum, paid)
	}
	return ""
}

func (in *inside) refusedTags() string {
	keys := map[string]bool{model.TagOwner: true, model.TagName: true}
	for _, tag := range orZero(in.Live).Tags {
		// The cloud's own tags do not count.
		if !strings.HasPrefix(tag.Key, "acs:") {
			keys[tag.Key] = true
		}
	}
	adds := in.Has("owner")
	for _, tag := range in.Tags {
		if tag.Want == nil {
			delete(keys, tag.Live.Key)
		} else {
			keys[tag.Want.Key], adds = true, adds || tag.Op == Create
		}
	}
	if adds && len(keys) > model.TagsPerObject {
		return fmt.Sprintf("it would have %d tags, counting slbsync's and those that are left alone, and the service allows %d", len(keys), model.TagsPerObject)
	}
	return ""
}

// refusedWhileShared finds the features that a shared instance lacks.
func (in *inside) refusedWhileShared(c Change) string {
	if !in.sharedInstance() || c.Op == Delete {
		return ""
	}
	for _, f := range c.Fields {
		sni := f.Key == "certificate" && c.Op == Create && model.Globs{"listeners/*/sni/*"}.Match(in.relative(c.Address))
		hash := f.Key == "scheduler" && model.HashScheduler(f.To)
		if sni || hash || f.Key == "tlsPolicy" || f.Key == "type" {
			return "a shared instance has no SNI, TLS policies, hash schedulers, or backends other than ECS; first give it a spec, in a run of its own"
		}
	}
	return ""
}

// refusedACL finds a borrowed ACL of another IP version. Loading a file checks the others.
func (in *inside) refusedACL(l *Listener) string {
	if !l.Has("acl.allow") && !l.Has("acl.deny") {
		return ""
	}
	for _, acl := range in.result.ACLs {
		want := orZero(acl.Want)
		if want.Borrowed && acl.Live != nil && want.IPVersion != in.Want.IPVersion && slices.Contains(l.Want.ACL.Lists(), want.Name) {
			return fmt.Sprintf("listener %s cannot use the ACL %s, which is %s", l.Key(), want.Name, want.IPVersion)
		}
	}
	return ""
}

// checkACLNames refuses a name that another live ACL keeps, since names are unique in a region.
func checkACLNames(acls []*ACL, live []*model.ACL) {
	holders := map[string]*model.ACL{}
	for _, acl := range live {
		holders[acl.DisplayName] = acl
	}
	for _, acl := range acls {
		if acl.Live != nil && acl.Live.Owner != "" && acl.Has("displayName") {
			delete(holders, acl.Live.DisplayName)
		}
	}
	for _, acl := range acls {
		if acl.Problem != "" || (acl.Op != Create && !acl.Has("displayName")) {
			continue
		}
		acl.Problem = refusedName(model.SlashedName, acl.Change, "displayName")
		if holder := holders[acl.Want.DisplayName]; holder != nil {
			acl.Problem = fmt.Sprintf("the name %q is taken by %s, %s; choose another displayName, or use that ACL with id and borrowed: true",
				holder.DisplayName, holder.ID, whose(&holder.Identity))
		}
	}
}

func whose(live *model.Identity) string {
	if live.Owner == "" {
		return "which has no owner"
	}
	return fmt.Sprintf("which belongs to the owner %q", live.Owner)
}
