// Package consoletest builds accounts with raw API calls, as people at the console
// do, for tests of what reads them.
package consoletest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// Region is where everything is built.
const Region = "cn-hangzhou"

// Simulator is what a Cloud needs of the simulator.
type Simulator interface {
	Do(region, action string, params map[string]string) (json.RawMessage, error)
	Transport() http.RoundTripper
}

// Cloud is a simulated account. Its methods take further parameters as
// Name=value, end the test on a refusal, and return the ID of what they make.
type Cloud struct {
	Reader clb.Reader
	t      testing.TB
	sim    Simulator
}

// New wraps a simulator that accepts the given key.
func New(t testing.TB, sim Simulator, keyID, secret string) *Cloud {
	t.Helper()
	client, err := rpc.New(rpc.Config{
		Region: Region, Endpoint: "http://127.0.0.1", Transport: sim.Transport(), ReadRate: rpc.Unlimited,
		Credentials: rpc.Credentials{AccessKeyID: keyID, AccessKeySecret: secret},
	})
	if err != nil {
		t.Fatal(err)
	}
	return &Cloud{Reader: clb.Reader{Client: client}, t: t, sim: sim}
}

// Do runs an action and returns the text fields of its reply. Of two values for
// one parameter the later counts, and a name alone removes the parameter.
func (c *Cloud) Do(action string, params ...string) map[string]string {
	c.t.Helper()
	values := map[string]string{}
	for _, param := range params {
		if name, value, ok := strings.Cut(param, "="); ok {
			values[name] = value
		} else {
			delete(values, name)
		}
	}
	body, err := c.sim.Do(Region, action, values)
	if err != nil {
		c.t.Fatalf("%s %.80q: %v", action, params, err)
	}
	reply := map[string]string{}
	_ = json.Unmarshal(body, &reply) // Fields that are not text are skipped.
	return reply
}

func (c *Cloud) do(action string, extra []string, params ...string) map[string]string {
	c.t.Helper()
	return c.Do(action, append(params, extra...)...)
}

// Tags returns the parameters for tags, given as key, value, key, value.
func Tags(pairs ...string) []string {
	var params []string
	for i := 0; i < len(pairs); i += 2 {
		params = append(params, fmt.Sprintf("Tag.%d.Key=%s", i/2+1, pairs[i]), fmt.Sprintf("Tag.%d.Value=%s", i/2+1, pairs[i+1]))
	}
	return params
}

// Owned returns the parameters for the ownership tags and any others.
func Owned(owner, name string, pairs ...string) []string {
	return Tags(append([]string{model.TagOwner, owner, model.TagName, name}, pairs...)...)
}

// LoadBalancer makes one that pays by use.
func (c *Cloud) LoadBalancer(name string, params ...string) string {
	c.t.Helper()
	return c.do("CreateLoadBalancer", params, "LoadBalancerName="+name, "InstanceChargeType=PayByCLCU")["LoadBalancerId"]
}

// Servers returns the JSON for backends, each given as ID, ID:port or ID:port:weight.
func Servers(servers ...string) string {
	var list []map[string]string
	for _, server := range servers {
		entry := map[string]string{"Weight": "100"}
		for i, part := range strings.Split(server, ":") {
			if part != "" {
				entry[[]string{"ServerId", "Port", "Weight"}[i]] = part
			}
		}
		list = append(list, entry)
	}
	text, _ := json.Marshal(list)
	return string(text)
}

// Group makes a vServer group of servers as Servers takes them.
func (c *Cloud) Group(lb, name string, servers ...string) string {
	c.t.Helper()
	params := []string{"LoadBalancerId=" + lb, "VServerGroupName=" + name}
	if len(servers) > 0 {
		params = append(params, "BackendServers="+Servers(servers...))
	}
	return c.Do("CreateVServerGroup", params...)["VServerGroupId"]
}

// Pair makes a master/slave group.
func (c *Cloud) Pair(lb, name, master, slave string, port int) string {
	c.t.Helper()
	servers := fmt.Sprintf(`[{"ServerId":%q,"Port":"%d","Weight":"100","ServerType":"Master"},{"ServerId":%q,"Port":"%[2]d","Weight":"100","ServerType":"Slave"}]`, master, port, slave)
	return c.Do("CreateMasterSlaveServerGroup", "LoadBalancerId="+lb, "MasterSlaveServerGroupName="+name, "MasterSlaveBackendServers="+servers)["MasterSlaveServerGroupId"]
}

// DefaultCheck is an HTTP check with the default of every setting.
var DefaultCheck = []string{
	"HealthCheck=on", "HealthCheckURI=/", "HealthCheckHttpCode=http_2xx", "HealthCheckInterval=2", "HealthCheckTimeout=5", "HealthyThreshold=3", "UnhealthyThreshold=3",
}

// On returns the parameters that name a listener.
func On(lb string, protocol model.Protocol, port int, params ...string) []string {
	return append([]string{"LoadBalancerId=" + lb, "ListenerProtocol=" + string(protocol), "ListenerPort=" + strconv.Itoa(port)}, params...)
}

// Listener makes a listener with its checks on, and starts it.
func (c *Cloud) Listener(lb string, protocol model.Protocol, port int, params ...string) {
	c.t.Helper()
	base := On(lb, protocol, port, "ListenerProtocol", "Bandwidth=-1")
	if protocol.L7() {
		base = append(append(base, "StickySession=off"), DefaultCheck...)
	}
	c.do("CreateLoadBalancer"+protocol.Upper()+"Listener", params, base...)
	c.Do("StartLoadBalancerListener", On(lb, protocol, port)...)
}

// Redirect makes an HTTP listener that redirects to an HTTPS one.
func (c *Cloud) Redirect(lb string, port, to int) {
	c.t.Helper()
	c.Listener(lb, model.HTTP, port, "ListenerForward=on", "ForwardPort="+strconv.Itoa(to), "BackendServerPort=80", "HealthCheck=off")
}

// Rule makes a forwarding rule. Its domain or path may be empty.
func (c *Cloud) Rule(listener []string, name, domain, path, group string) string {
	c.t.Helper()
	list, _ := json.Marshal([]struct {
		RuleName string
		Domain   string `json:",omitempty"`
		Path     string `json:"Url,omitempty"`
		Group    string `json:"VServerGroupId"`
	}{{name, domain, path, group}})
	c.do("CreateRules", listener, "RuleList="+string(list))
	params := map[string]string{}
	for _, param := range listener {
		key, value, _ := strings.Cut(param, "=")
		params[key] = value
	}
	var reply struct {
		Rules struct {
			Rule []struct{ RuleID, RuleName string }
		}
	}
	body, _ := c.sim.Do(Region, "DescribeRules", params)
	_ = json.Unmarshal(body, &reply)
	for _, rule := range reply.Rules.Rule {
		if rule.RuleName == name {
			return rule.RuleID
		}
	}
	c.t.Fatalf("rule %s was not made", name)
	return ""
}

// SNI gives a domain a certificate of its own.
func (c *Cloud) SNI(lb string, port int, domain, certificate string) {
	c.t.Helper()
	c.Do("CreateDomainExtension", On(lb, model.HTTPS, port, "ListenerProtocol", "Domain="+domain, "ServerCertificateId="+certificate)...)
}

// ACL makes a list of the given networks.
func (c *Cloud) ACL(name string, networks []string, params ...string) string {
	c.t.Helper()
	id := c.do("CreateAccessControlList", params, "AclName="+name)["AclId"]
	for _, network := range networks {
		c.Do("AddAccessControlListEntry", "AclId="+id, fmt.Sprintf(`AclEntrys=[{"entry":%q}]`, network))
	}
	return id
}

// Certificate uploads a new server certificate for shop.example and the names below it.
func (c *Cloud) Certificate(name string, params ...string) string {
	c.t.Helper()
	pair := certtest.New(certtest.Request{})
	return c.do("UploadServerCertificate", params, "ServerCertificateName="+name, "ServerCertificate="+pair.Certificate, "PrivateKey="+pair.Key)["ServerCertificateId"]
}

// CACertificate uploads a new CA certificate.
func (c *Cloud) CACertificate(name string, params ...string) string {
	c.t.Helper()
	pair := certtest.New(certtest.Request{CA: true})
	return c.do("UploadCACertificate", params, "CACertificateName="+name, "CACertificate="+pair.Certificate)["CACertificateId"]
}

// TLSPolicy makes a custom policy for TLS 1.2.
func (c *Cloud) TLSPolicy(name string) string {
	c.t.Helper()
	return c.Do("CreateTLSCipherPolicy", "Name="+name, "TLSVersions.1=TLSv1.2",
		"Ciphers.1=ECDHE-RSA-AES256-GCM-SHA384", "Ciphers.2=ECDHE-RSA-AES128-GCM-SHA256")["TLSCipherPolicyId"]
}
