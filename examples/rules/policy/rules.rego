# An organisation's rules for its load balancers. Run them with:
#
#   slbsync render -f examples/rules/passes.yaml -o json | conftest test --parser json --policy examples/rules/policy -
#
# The input has every default filled in, so a rule also sees what a file leaves out.
package main

import rego.v1

# Files that do not load must not pass for files without faults.
deny contains "the input is not the topologies that slbsync render prints" if not input.topologies

# No TLS below 1.2.
deny contains message if {
	some site in sites
	site.listener.protocol == "https"
	not modern_tls(site.listener.tlsPolicy, site.topology)
	message := sprintf("%s may accept TLS below 1.2, with the policy %s", [site.address, site.listener.tlsPolicy])
}

# No public port but 80 and 443 without an allow list.
deny contains message if {
	some site in sites
	site.lb.addressType == "internet"
	not site.listener.port in {80, 443}
	not restricted(site.listener, site.topology)
	message := sprintf("%s is public, and has no allow list that keeps anyone out", [site.address])
}

# Every listener, with what is around it.
sites := [site |
	some topology in input.topologies
	some lb in topology.loadBalancers
	some listener in lb.listeners
	address := sprintf("%s in %s: %s %s:%d", [topology.owner, topology.region, lb.name, listener.protocol, listener.port])
	site := {"topology": topology, "lb": lb, "listener": listener, "address": address}
]

modern_tls(name, _) if startswith(name, "tls_cipher_policy_1_2")

# A borrowed policy has no versions in the files, and so does not pass.
modern_tls(name, topology) if {
	some policy in topology.tlsPolicies
	policy.name == name
	every version in policy.versions { version in {"TLSv1.2", "TLSv1.3"} }
}

restricted(listener, _) if is_array(listener.whitelist)

restricted(listener, topology) if {
	every name in listener.acl.allow { not admits_everyone(name, topology) }
}

admits_everyone(name, topology) if {
	some acl in topology.acls
	acl.name == name
	some entry in acl.entries
	endswith(entry.cidr, "/0")
}
