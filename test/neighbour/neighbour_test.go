package neighbour

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

var https = model.ListenerKey{Protocol: model.HTTPS, Port: 443}

// neighbour is a renewal tool, a deploy script and a Kubernetes controller in one.
type neighbour struct {
	t       *testing.T
	console *consoletest.Cloud
	// acts are what the file leaves to it.
	acts []func()

	// busy is held while it acts, so that it does not answer its own writes.
	busy   sync.Mutex
	random *rand.Rand
	made   int
	// did has a check for the last thing that it did to each setting or object.
	did map[string]func(*model.LoadBalancer) bool
}

// act does one thing, one time in so many.
func (n *neighbour) act(oneIn int) {
	if !n.busy.TryLock() {
		return
	}
	defer n.busy.Unlock()
	if n.random.IntN(oneIn) == 0 {
		n.made++
		n.acts[n.random.IntN(len(n.acts))]()
	}
}

func (n *neighbour) live() *model.LoadBalancer {
	account, err := n.console.Reader.Account(n.t.Context(), simtest.Region, nil)
	if err != nil {
		n.t.Fatal(err)
	}
	return account.LoadBalancers[0]
}

// undone lists what it has done and no longer finds.
func (n *neighbour) undone() (lost []string) {
	lb := n.live()
	for what, holds := range n.did {
		if !holds(lb) {
			lost = append(lost, what)
		}
	}
	return lost
}

func (n *neighbour) renewListener() {
	lb, id := n.live(), n.console.Certificate(fmt.Sprint("renewed-", n.made))
	old := lb.Listener(https)
	n.console.Do("SetLoadBalancerHTTPSListenerAttribute", "LoadBalancerId="+lb.ID, "ListenerPort=443",
		"ServerCertificateId="+id, "VServerGroup=on", "VServerGroupId="+old.ServerGroup)
	n.did["the listener's renewal"] = func(lb *model.LoadBalancer) bool { return lb.Listener(https).Certificate == id }
}

func (n *neighbour) renewSNI() {
	id := n.console.Certificate(fmt.Sprint("renewed-", n.made))
	n.console.Do("SetDomainExtensionAttribute", "DomainExtensionId="+n.live().Listener(https).SNI[0].ID, "ServerCertificateId="+id)
	n.did["the SNI entry's renewal"] = func(lb *model.LoadBalancer) bool { return lb.Listener(https).SNI[0].Certificate == id }
}

// switchRule moves a rule between two groups, as a blue-green deployment does.
func (n *neighbour) switchRule() {
	lb := n.live()
	id := model.Find(lb.ServerGroups, []string{"blue", "green"}[n.random.IntN(2)]).ID
	n.console.Do("SetRule", "RuleId="+lb.Listener(https).Rules[0].ID, "VServerGroupId="+id)
	n.did["the rule's group"] = func(lb *model.LoadBalancer) bool { return lb.Listener(https).Rules[0].ServerGroup == id }
}

func (n *neighbour) reweigh() {
	weight := []int{0, 1, 30, 100}[n.random.IntN(4)]
	n.console.Do("SetVServerGroupAttribute", "VServerGroupId="+model.Find(n.live().ServerGroups, "web").ID,
		"BackendServers="+consoletest.Servers(fmt.Sprint("i-canary:8080:", weight)))
	n.did["the canary's weight"] = func(lb *model.LoadBalancer) bool { return weightOf(lb, "i-canary") == weight }
}

// weightOf returns -1 for a server that is not in the group web.
func weightOf(lb *model.LoadBalancer, id string) int {
	for _, s := range model.Find(lb.ServerGroups, "web").Servers {
		if s.ID == id {
			return s.Weight
		}
	}
	return -1
}

func (n *neighbour) addPod() {
	id := fmt.Sprint("i-pod", n.made)
	n.console.Do("AddVServerGroupBackendServers", "VServerGroupId="+model.Find(n.live().ServerGroups, "web").ID,
		fmt.Sprintf(`BackendServers=[{"ServerId":%q,"Port":"31000","Weight":"7","Description":"k8s/443/store/default/c1"}]`, id))
	n.did["the pod "+id] = func(lb *model.LoadBalancer) bool { return weightOf(lb, id) == 7 }
}

func (n *neighbour) addService() {
	lb, key := n.live().ID, model.ListenerKey{Protocol: model.TCP, Port: 9000 + n.made}
	label := fmt.Sprintf("k8s/%d/store/default/c1", key.Port)
	n.console.Do("TagResources", append(consoletest.Tags("kubernetes.reused.by.user", "true"), "ResourceType=instance", "ResourceId.1="+lb)...)
	n.console.Group(lb, label+"-idle")
	n.console.Listener(lb, key.Protocol, key.Port, "VServerGroupId="+n.console.Group(lb, label, "i-node:31000"), "Description="+label)
	n.did["the service "+label] = func(lb *model.LoadBalancer) bool {
		groups := 0
		for _, g := range lb.ServerGroups {
			if g.DisplayName == label || g.DisplayName == label+"-idle" {
				groups++
			}
		}
		l := lb.Listener(key)
		return groups == 2 && l != nil && l.State == model.Running && lb.Tags.Has("kubernetes.reused.by.user")
	}
}
