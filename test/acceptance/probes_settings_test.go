package acceptance

import (
	"fmt"
	"strings"
)

// udpKeeps answers whether a UDP listener takes some settings, and shows them in the list that slbsync reads.
func (l *lab) udpKeeps(has func(udpConfig) bool, settings ...string) string {
	n, params := l.listenerParams(l.sharedBalancer(), "UDP", settings...)
	if _, ok := l.try("CreateLoadBalancerUDPListener", params...); !ok {
		return refused
	}
	l.pause()
	return either(has(l.listed(n).UDPListenerConfig), "listed", "not listed")
}

func udpPersistence(l *lab) string {
	return l.udpKeeps(func(c udpConfig) bool { return c.PersistenceTimeout == 60 }, "PersistenceTimeout=60")
}

func udpDraining(l *lab) string {
	return l.udpKeeps(func(c udpConfig) bool { return c.ConnectionDrain == "on" }, "ConnectionDrain=on", "ConnectionDrainTimeout=30")
}

func udpThreshold(l *lab) string {
	return l.udpKeeps(func(c udpConfig) bool { return c.HealthyThreshold == 1 }, "HealthyThreshold=1")
}

// clears answers whether an HTTP listener's check gives up a setting for a value that stands for none.
func (l *lab) clears(created, update string, has func(reply) bool) string {
	return l.afterSet("HTTP", with(l.httpCheck(), created), with(l.httpCheck(), update), has)
}

func clearHTTPCheckPort(l *lab) string {
	return l.clears("HealthCheckConnectPort=81", "HealthCheckConnectPort=-520", func(r reply) bool { return r.HealthCheckConnectPort == 81 })
}

func clearCheckDomain(l *lab) string {
	return l.clears("HealthCheckDomain=a.example.com", "HealthCheckDomain=$_ip", func(r reply) bool { return r.HealthCheckDomain == "a.example.com" })
}

// clearCA asks of a listener that has no CA certificate, since the test uploads none.
func clearCA(l *lab) string {
	certificate := "ServerCertificateId=" + l.do("UploadServerCertificate", l.certificateParams(l.newPair())...).id(certificates)
	n := l.listener(l.sharedBalancer(), "HTTPS", certificate)
	return l.accepts("SetLoadBalancerHTTPSListenerAttribute", with(n.params, certificate, "CACertificateId=")...)
}

func omittedCheckType(l *lab) string {
	created := []string{"HealthCheckType=http", "HealthCheckURI=" + l.path}
	return l.afterSet("TCP", created, []string{"Scheduler=rr"}, func(r reply) bool { return r.HealthCheckType == "http" })
}

func emptyCheckPath(l *lab) string {
	n := l.listener(l.sharedBalancer(), "TCP")
	return l.accepts("SetLoadBalancerTCPListenerAttribute", with(n.params, "HealthCheckType=tcp", "HealthCheckURI=")...)
}

func redirectReply(l *lab) string {
	certificate := "ServerCertificateId=" + l.do("UploadServerCertificate", l.certificateParams(l.newPair())...).id(certificates)
	https := l.listener(l.sharedBalancer(), "HTTPS", certificate)
	n := l.listener(l.sharedBalancer(), "HTTP", "ListenerForward=on", "ForwardPort="+valueOf(https.params[1]))
	l.pause()
	return either(l.attributes(n).Gzip == "", "bare", "with details")
}

func ruleReply(l *lab) string {
	rule := "RuleId=" + l.ruleTo(l.listener(l.sharedBalancer(), "HTTP"), l.group(l.healthy(0)))
	l.do("SetRule", rule, "ListenerSync=off", "Scheduler=rr", "StickySession=off", "HealthCheck=off", "HealthCheckDomain=a.example.com")
	l.pause()
	return either(l.do("DescribeRuleAttribute", rule).HealthCheckDomain == "", "bare", "with details")
}

func chinesePath(l *lab) string {
	n := l.listener(l.sharedBalancer(), "HTTP")
	rules := fmt.Sprintf(`RuleList=[{"RuleName":"r","Url":"/商店","VServerGroupId":%q}]`, valueOf(l.group(l.healthy(0))))
	return l.accepts("CreateRules", n.generic(rules)...)
}

// namelessImport names a certificate that does not exist, and tells by the code what is missed first.
func namelessImport(l *lab) string {
	if _, ok := l.try("UploadServerCertificate", with(ownerTag, "AliCloudCertificateId=missing")...); ok {
		return accepted
	}
	return either(strings.Contains(strings.Join(l.codes, " "), "Name"), "needs the name", "name not missed")
}
