package model

import "strings"

// TagProbe marks the listener and the group of a probe. Its value tells one probe from another.
const TagProbe = "slbsync-probe"

// ProbeACLName is the name in the cloud of a probe's allow list.
func ProbeACLName(loadBalancerID, probe string) string {
	return TagProbe + "/" + loadBalancerID + "/" + probe
}

// ProbeFor returns the ID of the load balancer for whose probe a live ACL was made, or "" for any other ACL.
func (a *ACL) ProbeFor() string {
	parts := strings.Split(a.DisplayName, "/")
	if len(parts) != 3 || parts[0] != TagProbe || a.Name != TagProbe {
		return ""
	}
	return parts[1]
}
