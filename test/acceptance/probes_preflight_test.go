package acceptance

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// These probes ask what a preflight needs of the service. Its calls make what is there, or edit what is not.

func takenPort(l *lab) string {
	n := l.start(l.listener(l.sharedBalancer(), "TCP"))
	before := l.attributes(n)
	settings := with(n.params, "Bandwidth=-1", "BackendServerPort=1")
	_, same := l.try("CreateLoadBalancerTCPListener", settings...)
	_, other := l.try("CreateLoadBalancerHTTPListener", with(settings, "HealthCheck=off", "StickySession=off")...)
	l.pause()
	return either(!same && !other && reflect.DeepEqual(before, l.attributes(n)), refused, "changed")
}

func preflightAnswers(l *lab) string {
	lb, acl := l.sharedBalancer(), l.acl()
	l.do("AddAccessControlListEntry", acl, entries(1, 2, ""))
	taken, again := l.listenerParams(lb, "TCP")
	l.do("CreateLoadBalancerTCPListener", again...)
	absent, _ := l.listenerParams(lb, "HTTPS")
	certificate := "ServerCertificateId=" + l.do("UploadServerCertificate", l.certificateParams(l.newPair())...).id(certificates)
	rules := fmt.Sprintf(`RuleList=[{"RuleName":"r","Url":"/r","VServerGroupId":%q}]`, valueOf(l.group(l.healthy(0))))
	for _, call := range []struct {
		action string
		params []string
	}{
		{"CreateLoadBalancerTCPListener", again},
		{"CreateLoadBalancerHTTPListener", with(taken.params, "BackendServerPort=1", "HealthCheck=off", "StickySession=off")},
		{"SetLoadBalancerTCPListenerAttribute", with(absent.params, "Bandwidth=-1")},
		{"StartLoadBalancerListener", absent.generic()},
		{"CreateRules", absent.generic(rules)},
		{"CreateDomainExtension", with(absent.params, "Domain=a.shop.example", certificate)},
		{"AddListenerWhiteListItem", absent.generic("SourceItems=192.0.2.1/32")},
		{"RemoveListenerWhiteListItem", absent.generic("SourceItems=192.0.2.1/32")},
		{"SetListenerAccessControlStatus", absent.generic("AccessControlStatus=open_white_list")},
		{"AddAccessControlListEntry", []string{acl, entries(1, 2, "")}},
		{"RemoveAccessControlListEntry", []string{acl, `AclEntrys=[{"entry":"127.0.0.2/32"}]`}},
	} {
		_, err := l.send(l.client, call.action, call.params)
		l.passed(err, rpc.Rejected)
		if failure, is := errors.AsType[*rpc.Error](err); is && !api.ThereOrGone.MatchString(failure.Code+" "+failure.Message) {
			return "not that of " + call.action
		}
	}
	return "recognised"
}
