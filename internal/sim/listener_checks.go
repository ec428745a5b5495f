package sim

import (
	"slices"
	"strconv"
)

// configure gives a new or existing listener its next settings, if they are valid.
func (c *call) configure(l *listener, next settings) error {
	if next["AclStatus"] != on && c.lenient.ACLOffUnbinds {
		delete(next, "AclId")
		delete(next, "AclType")
	}
	if err := next.checkDetails(); err != nil {
		return err
	}
	for _, check := range []func(*listener, settings) error{
		c.checkForwarding, c.checkHealthDetails, c.checkBandwidth, c.checkTLS, c.checkACLs, c.checkClearing,
	} {
		if err := check(l, next); err != nil {
			return err
		}
	}
	l.Settings = next
	return nil
}

// checkForwarding checks where traffic goes, and how it is spread.
func (c *call) checkForwarding(l *listener, next settings) error {
	groupID, pairID := next["VServerGroupId"], next["MasterSlaveServerGroupId"]
	if isHash(next["Scheduler"]) {
		if err := c.lb.refuseShared("hash schedulers"); err != nil {
			return err
		}
	}
	if next["ListenerForward"] == on && c.lb.listener(protoHTTPS, atoi(next["ForwardPort"])) == nil {
		return invalid("ForwardPort", "no HTTPS listener has that port")
	}
	switch {
	case groupID != "" && pairID != "":
		return refuse("InvalidParameter", "A listener takes a vServer group or a master/slave group, not both.")
	case groupID != "" && groupID != l.Settings["VServerGroupId"]:
		return c.checkBindable(groupID)
	case pairID != "" && next["HealthCheck"] != on:
		return refuse("OperationDenied.HealthCheckClosedForMasterSlaveMode", "A master/slave group needs the health check on.")
	case pairID != "":
		_, err := c.lb.pair(pairID)
		return err
	}
	return nil
}

func (c *call) checkHealthDetails(l *listener, next settings) error {
	if !l.layer7() || c.lenient.HealthDefaults || next["HealthCheck"] != on || l.Settings["HealthCheck"] == on {
		return nil
	}
	for _, name := range httpCheckDetails {
		if !c.has(name) {
			return assumed("HealthDefaults", "Missing"+name, name+" is mandatory when HealthCheck is turned on.")
		}
	}
	return nil
}

func (c *call) checkBandwidth(l *listener, next settings) error {
	b := c.lb.Billing
	if b.Internet != payByBandwidth || !c.has("Bandwidth") || next["Bandwidth"] == l.Settings["Bandwidth"] {
		return nil
	}
	if n := atoi(next["Bandwidth"]); n > 0 && c.lb.listenerBandwidth(l)+n > b.Bandwidth {
		return invalid("Bandwidth", "the listeners' caps together must fit the load balancer's %d", b.Bandwidth)
	}
	return nil
}

func (c *call) checkTLS(l *listener, next settings) error {
	if l.Protocol != protoHTTPS {
		return nil
	}
	if next["ServerCertificateId"] == "" {
		return missing("ServerCertificateId")
	}
	for _, kind := range []certKind{serverCert, caCert} {
		if id := next[string(kind)+"Id"]; id != "" && c.region.certificate(kind, id) == nil {
			return noSuchCertificate(kind)
		}
	}
	policy := next["TLSCipherPolicy"]
	if !slices.Contains(builtinTLSPolicies, policy) && c.region.TLSPolicies[policy] == nil {
		return noSuchTLSPolicy()
	}
	if policy != builtinTLSPolicies[0] || c.has("TLSCipherPolicy") && !c.lenient.SharedTLSPolicy {
		return c.lb.refuseShared("TLS policies")
	}
	return nil
}

func (c *call) checkClearing(*listener, settings) error {
	for _, clearing := range [][2]string{{"HealthCheckConnectPort", strconv.Itoa(backendsPort)}, {"HealthCheckDomain", "$_ip"}, {"CACertificateId", ""}} {
		name, value := clearing[0], clearing[1]
		if c.opts.ClearingRefused && !c.console && c.has(name) && c.get(name) == value {
			return invalid(name, "it cannot be %q", value)
		}
	}
	return nil
}
