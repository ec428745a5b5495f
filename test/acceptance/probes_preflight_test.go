package acceptance

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// These probes ask what a rehearsal and a preflight need of the service.

func stoppedAtCreation(l *lab) string {
	n := l.listener(l.sharedBalancer(), "TCP")
	l.pause()
	return either(l.attributes(n).Status == "stopped", "stopped", "running")
}

func takenPort(l *lab) string {
	n := l.start(l.listener(l.sharedBalancer(), "TCP"))
	before := l.attributes(n)
	settings := with(n.params, "Bandwidth=-1", "BackendServerPort=1")
	_, same := l.try("CreateLoadBalancerTCPListener", settings...)
	_, other := l.try("CreateLoadBalancerHTTPListener", with(settings, "HealthCheck=off", "StickySession=off")...)
	l.pause()
	return either(!same && !other && reflect.DeepEqual(before, l.attributes(n)), refused, "changed")
}

type idleCall struct {
	action string
	params []string
}

// idleCalls returns those of a preflight, which make what is there or edit what is not.
func idleCalls(l *lab) []idleCall {
	lb, acl := l.sharedBalancer(), l.acl()
	l.do("AddAccessControlListEntry", acl, entries(1, 2, ""))
	taken, again := l.listenerParams(lb, "TCP")
	l.do("CreateLoadBalancerTCPListener", again...)
	absent, _ := l.listenerParams(lb, "HTTPS")
	certificate := "ServerCertificateId=" + l.do("UploadServerCertificate", l.certificateParams(l.newPair())...).id(certificates)
	group := valueOf(l.group(l.healthy(0)))
	rules := fmt.Sprintf(`RuleList=[{"RuleName":"r","Url":"/r","VServerGroupId":%q}]`, group)
	return []idleCall{
		{"CreateLoadBalancerTCPListener", again},
		{"CreateLoadBalancerHTTPListener", with(taken.params, "BackendServerPort=1", "HealthCheck=off", "StickySession=off")},
		{"SetLoadBalancerTCPListenerAttribute", with(absent.params, "Bandwidth=-1")},
		{"StartLoadBalancerListener", absent.generic()},
		{"CreateRules", absent.generic(rules)},
		{"CreateDomainExtension", with(absent.params, "Domain=a.shop.example", certificate)},
		{"StopLoadBalancerListener", absent.generic()},
		{"SetRule", []string{"RuleId=rule-0slbsyncpreflight", "VServerGroupId=" + group}},
		{"DeleteRules", []string{`RuleIds=["rule-0slbsyncpreflight"]`}},
		{"DeleteDomainExtension", []string{"DomainExtensionId=de-0slbsyncpreflight"}},
		{"AddListenerWhiteListItem", absent.generic("SourceItems=192.0.2.1/32")},
		{"RemoveListenerWhiteListItem", absent.generic("SourceItems=192.0.2.1/32")},
		{"SetListenerAccessControlStatus", absent.generic("AccessControlStatus=open_white_list")},
		{"AddAccessControlListEntry", []string{acl, entries(1, 2, "")}},
		{"RemoveAccessControlListEntry", []string{acl, `AclEntrys=[{"entry":"127.0.0.2/32"}]`}},
	}
}

func preflightAnswers(l *lab) string {
	for _, call := range idleCalls(l) {
		_, err := l.send(l.client, call.action, call.params)
		l.passed(err, rpc.Rejected)
		if failure, is := errors.AsType[*rpc.Error](err); is && !api.ThereOrGone.MatchString(failure.Code+" "+failure.Message) {
			return "not that of " + call.action
		}
	}
	return "recognised"
}

func denialFirst(l *lab) string {
	if l.readOnly == nil {
		return "not asked"
	}
	for _, call := range idleCalls(l) {
		_, err := l.send(l.readOnly, call.action, call.params)
		l.passed(err, rpc.Denied, rpc.Rejected)
		if failure, is := errors.AsType[*rpc.Error](err); !is || failure.Kind != rpc.Denied {
			return "hidden"
		}
	}
	return "denied"
}
