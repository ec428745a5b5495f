package acceptance

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// reply has the fields of every reply that the test reads. It shares nothing with slbsync's reader.
type reply struct {
	object
	LoadBalancerStatus, Status, Description  rpc.String
	VServerGroupID, HealthCheckHTTPCode      rpc.String
	HealthCheckType, HealthCheckDomain, Gzip rpc.String
	MasterSlaveServerGroupID                 rpc.String
	Address, ACLStatus, ACLType              rpc.String
	HealthCheckConnectPort                   rpc.Int

	Listeners      []listedListener
	BackendServers struct{ BackendServer []member }
	ACLEntrys      struct{ ACLEntry []struct{ ACLEntryIP string } }
	Rules          struct {
		Rule []struct{ RuleID, Domain string }
	}
	LoadBalancers      struct{ LoadBalancer []object }
	ServerCertificates struct{ ServerCertificate []object }
	ACLs               struct{ ACL []object }
}

type listedListener struct {
	Tags              []tag
	UDPListenerConfig udpConfig
}

type udpConfig struct {
	PersistenceTimeout, HealthyThreshold rpc.Int
	ConnectionDrain                      rpc.String
}

// object is a load balancer, certificate or ACL.
type object struct {
	LoadBalancerID, ServerCertificateID, ACLID, Fingerprint rpc.String
	Tags                                                    struct{ Tag []tag }
}

type tag struct{ TagKey, TagValue string }

func (o object) ours() bool { return slices.Contains(o.Tags.Tag, tag{model.TagOwner, owner}) }

// member is a backend, or a row of health.
type member struct {
	ServerID, ServerIP, ServerHealthStatus rpc.String
	Port, Weight                           rpc.Int
}

var ownerTag = []string{"Tag.1.Key=" + model.TagOwner, "Tag.1.Value=" + owner}

func with(params []string, more ...string) []string { return slices.Concat(params, more) }

// valueOf takes a parameter as Name=value.
func valueOf(param string) string {
	_, value, _ := strings.Cut(param, "=")
	return value
}

func (l *lab) balancerParams() []string {
	return with(ownerTag, "LoadBalancerName="+l.name(), "InstanceChargeType=PayByCLCU", "AddressType=intranet", "VpcId="+l.vpc, "VSwitchId="+l.vswitch)
}

// balancer creates one, and returns the parameter that names it.
func (l *lab) balancer(params []string) string {
	lb := "LoadBalancerId=" + l.do("CreateLoadBalancer", params...).id(balancers)
	l.await("the new load balancer", func() bool { return l.exists(lb) })
	return lb
}

func (l *lab) exists(lb string) bool { return l.finds("DescribeLoadBalancerAttribute", lb) }

// finds makes a read whose refusal is not worth noting.
func (l *lab) finds(action, object string) bool {
	_, err := l.send(l.client, action, []string{object})
	codes := l.codes
	defer func() { l.codes = codes }()
	return l.passed(err, rpc.Rejected)
}

// sharedBalancer keeps a listener of its own, so that no probe deletes its last one.
func (l *lab) sharedBalancer() string {
	if l.shared == "" {
		lb := l.balancer(l.balancerParams())
		if l.listener(lb, "TCP"); l.err == nil {
			l.shared = lb
		}
	}
	return l.shared
}

func (l *lab) spareBalancer() string {
	if l.spare == "" {
		if lb := l.balancer(l.balancerParams()); l.err == nil {
			l.spare = lb
		}
	}
	return l.spare
}

// backends writes the JSON of some members.
func backends(members ...member) string {
	var list []string
	for _, m := range members {
		list = append(list, fmt.Sprintf(`{"ServerId":%q,"Port":"%d","Weight":"%d","Type":"ecs"}`, m.ServerID, m.Port, m.Weight))
	}
	return "BackendServers=[" + strings.Join(list, ",") + "]"
}

func (l *lab) healthy(i int) member {
	return member{ServerID: rpc.String(l.servers[i]), Port: rpc.Int(l.port), Weight: 100}
}

func (l *lab) sick(weight rpc.Int) member {
	return member{ServerID: rpc.String(l.failing), Port: rpc.Int(l.closedPort), Weight: weight}
}

func (m member) same(other member) bool { return m.ServerID == other.ServerID && m.Port == other.Port }

// group creates one on the shared load balancer, and returns the parameter that names it.
func (l *lab) group(members ...member) string {
	params := []string{l.sharedBalancer(), "VServerGroupName=" + l.name()}
	if members != nil {
		params = append(params, backends(members...))
	}
	group := "VServerGroupId=" + string(l.do("CreateVServerGroup", params...).VServerGroupID)
	l.await("the new group", func() bool { return l.finds("DescribeVServerGroupAttribute", group) })
	return group
}

func (l *lab) members(group string) []member {
	return l.do("DescribeVServerGroupAttribute", group).BackendServers.BackendServer
}

// listener names a listener to the actions of its own protocol.
type listener struct {
	protocol string
	params   []string
}

// generic names it to the actions that serve every protocol.
func (n listener) generic(more ...string) []string {
	return with(with(n.params, "ListenerProtocol="+strings.ToLower(n.protocol)), more...)
}

// listenerParams picks a port, and returns all that the creating call needs.
func (l *lab) listenerParams(lb, protocol string, more ...string) (listener, []string) {
	n := listener{protocol, []string{lb, "ListenerPort=" + strconv.Itoa(l.next())}}
	params := with(n.params, "Bandwidth=-1", "BackendServerPort="+strconv.Itoa(l.port))
	if strings.HasPrefix(protocol, "HTTP") {
		params = with(params, "HealthCheck=off", "StickySession=off")
	}
	return n, with(params, more...)
}

// listener creates one, which is stopped.
func (l *lab) listener(lb, protocol string, more ...string) listener {
	n, params := l.listenerParams(lb, protocol, more...)
	l.do("CreateLoadBalancer"+protocol+"Listener", params...)
	l.await("a listener to be listed", func() bool { return len(l.listing(n)) > 0 })
	return n
}

func (l *lab) attributes(n listener) reply {
	return l.do("DescribeLoadBalancer"+n.protocol+"ListenerAttribute", n.params...)
}

// listing returns the listener as the bulk read has it, or nothing.
func (l *lab) listing(n listener) []listedListener {
	return l.do("DescribeLoadBalancerListeners", "LoadBalancerId.1="+valueOf(n.params[0]), n.params[1]).Listeners
}

func (l *lab) listed(n listener) listedListener {
	if found := l.listing(n); len(found) > 0 {
		return found[0]
	}
	l.fail(errors.New("a listener is not listed"))
	return listedListener{}
}

func (n listener) resourceID() string {
	return valueOf(n.params[0]) + "_" + strings.ToLower(n.protocol) + "_" + valueOf(n.params[1])
}

func (l *lab) start(n listener) listener {
	l.do("StartLoadBalancerListener", n.generic()...)
	l.await("a listener to run", func() bool { return l.attributes(n).Status == "running" })
	return n
}

// httpCheck is a whole check of the path that the servers answer.
func (l *lab) httpCheck() []string {
	return []string{
		"HealthCheck=on", "HealthCheckMethod=get", "HealthCheckURI=" + l.path, "HealthCheckHttpCode=http_2xx",
		"HealthCheckInterval=2", "HealthCheckTimeout=5", "HealthyThreshold=3", "UnhealthyThreshold=3",
	}
}

func (l *lab) rule(n listener, domain, group string) (id string, ok bool) {
	r, ok := l.try("CreateRules", n.generic(fmt.Sprintf(`RuleList=[{"RuleName":"r","Domain":%q,"VServerGroupId":%q}]`, domain, valueOf(group)))...)
	if len(r.Rules.Rule) == 0 {
		return "", false
	}
	return r.Rules.Rule[0].RuleID, ok
}

// acl creates an empty one, and returns the parameter that names it.
func (l *lab) acl() string {
	return "AclId=" + l.do("CreateAccessControlList", with(ownerTag, "AclName="+l.name())...).id(acls)
}

// entries writes the JSON of the single addresses 192.0.2.from up to, but without, 192.0.2.to.
func entries(from, to int, comment string) string {
	var list []string
	for i := from; i < to; i++ {
		list = append(list, fmt.Sprintf(`{"entry":"192.0.2.%d/32","comment":%q}`, i, comment))
	}
	return "AclEntrys=[" + strings.Join(list, ",") + "]"
}

func (l *lab) certificateParams(pair certtest.Pair) []string {
	return with(ownerTag, "ServerCertificateName="+l.name(), "ServerCertificate="+pair.Certificate, "PrivateKey="+pair.Key)
}

// newPair makes a certificate with ordinary dates, which the service is sure to take.
func (l *lab) newPair() certtest.Pair {
	now := l.config.Clock.Now()
	return certtest.New(certtest.Request{Issued: now.AddDate(0, 0, -1), Expires: now.AddDate(0, 1, 0)})
}
