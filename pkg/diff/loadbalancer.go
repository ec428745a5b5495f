package diff

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slbsync/slbsync/internal/model"
)

// LoadBalancer is a load balancer with all that is inside it. Its Want holds
// what it ignores as well, unchanged, so it is the whole end state.
type LoadBalancer struct {
	*Object[model.LoadBalancer]
	Tags              []Pair[model.Tag]
	Servers           []Pair[model.Server]
	ServerGroups      []*ServerGroup
	MasterSlaveGroups []Pair[model.MasterSlaveGroup]
	Listeners         []*Listener
	// Ignored lists the live listeners, rules, SNI entries and groups that the file ignores, or that are Kubernetes's.
	Ignored []model.Address
}

// Changes lists the differences inside the load balancer.
func (lb *LoadBalancer) Changes() []Change {
	all := changes(changes(nil, lb.Tags), lb.Servers)
	for _, g := range lb.ServerGroups {
		all = changes(changes(all, []Pair[model.ServerGroup]{g.Pair}), g.Servers)
	}
	all = changes(all, lb.MasterSlaveGroups)
	for _, l := range lb.Listeners {
		all = changes(changes(changes(all, []Pair[model.Listener]{l.Pair}), l.Rules), l.SNI)
	}
	return all
}

// inside compares the parts of one load balancer.
type inside struct {
	*comparer
	*LoadBalancer
	ignore model.Globs
	// paysByBandwidth is what the file itself says, whatever the live load balancer does.
	paysByBandwidth bool
	// groupNames maps the ID of each live group to the name it goes by.
	groupNames map[string]string
}

func (c *comparer) loadBalancers(want, live []*model.LoadBalancer) []*LoadBalancer {
	objects := topLevel(c, kindRules[model.LoadBalancer]{
		kind: model.LoadBalancers, adoptable: true, score: scoreBalancer, compare: c.compareBalancer,
		borrowed: func(*model.LoadBalancer) bool { return false },
	}, want, live)
	files := map[model.Address]*model.LoadBalancer{}
	for _, w := range want {
		files[model.LoadBalancers.Address(w.Name)] = w
	}
	all := make([]*LoadBalancer, len(objects))
	for i, o := range objects {
		all[i] = &LoadBalancer{Object: o}
		if o.Live != nil && o.Live.ReadError != nil && o.Problem == "" {
			o.Problem = "it could not be read, so it is left alone: " + o.Live.ReadError.Error()
		}
		if o.Problem == "" && (!c.Destroy || o.Op == Delete) {
			file := orZero(files[o.Address])
			(&inside{comparer: c, LoadBalancer: all[i], ignore: file.Ignore, paysByBandwidth: file.InternetChargeType == model.PayByBandwidth}).compare()
		}
	}
	return all
}

// byIDs views a live load balancer with its groups named by their IDs, as its references are.
func byIDs(live *model.LoadBalancer) *model.LoadBalancer {
	view := *live
	view.ServerGroups = renamed(live.ServerGroups, func(id string) string { return id })
	view.MasterSlaveGroups = renamed(live.MasterSlaveGroups, func(id string) string { return id })
	return &view
}

// scoreBalancer prefers the namesake that serves, then one that fits the file, then one that has listeners.
func scoreBalancer(want, live *model.LoadBalancer) int {
	score := min(len(live.Listeners), 1)
	if pair(model.LoadBalancerFields, "", want, live, foreignSettings(want, live)).Op != Replace {
		score += 2
	}
	if byIDs(live).Serving() {
		score += 4
	}
	return score
}

func (c *comparer) compareBalancer(o *Object[model.LoadBalancer], want, live *model.LoadBalancer, namesakes []*model.LoadBalancer) {
	declared := *want
	if want.Spec == model.ElasticSpec && want.InstanceChargeType == "" {
		declared.Spec, declared.InstanceChargeType = "", model.PayByCLCU
	}
	if live == nil {
		o.Pair = pair(model.LoadBalancerFields, o.Address, &declared, nil, nil)
		return
	}
	if idle(want, live) {
		running := *live
		running.State, live = model.Running, &running
	}
	pending := live.Pending
	// The service takes no other order while one is waiting.
	waiting := pending != nil && live.InternetChargeType != pending.InternetChargeType
	if want.Ignore.Match("accessLog") {
		declared.AccessLog = live.AccessLog
	}
	skip := foreignSettings(want, live).or(func(f *model.Field) bool { return waiting && f.Billed })
	o.Pair = pair(model.LoadBalancerFields, o.Address, &declared, live, skip)
	if waiting {
		o.Notes = append(o.Notes, fmt.Sprintf("pending: internet billing changes to %s at midnight, Beijing time; until then, billing is left alone", pending.InternetChargeType))
	}
	o.Problem = c.balancerProblem(live, namesakes)
}

// idle reports whether a load balancer reads as stopped while all its listeners
// are, and are to stay so. The service says that of one that is switched on, too.
func idle(want, live *model.LoadBalancer) bool {
	running := func(l *model.Listener) bool { return l.State == model.Running }
	starts := func(l *model.Listener) bool {
		return running(l) && (live.Listener(l.Key()) == nil || !want.Ignore.ListenerSetting(l.Key(), "state"))
	}
	if want.State != model.Running || live.State != model.Stopped || len(live.Listeners) == 0 {
		return false
	}
	return !slices.ContainsFunc(live.Listeners, running) && !slices.ContainsFunc(want.Listeners, starts)
}

// foreignSettings picks the load balancer's own settings that are ignored, or that Kubernetes has set.
func foreignSettings(want, live *model.LoadBalancer) skipper {
	protected := live.ModificationProtectionReason == model.KubernetesReason && !want.ModificationProtection
	return func(f *model.Field) bool {
		return want.Ignore.Setting("", f.Key) || (protected && f.Setting == model.SettingModificationProtection)
	}
}

func (c *comparer) balancerProblem(live *model.LoadBalancer, namesakes []*model.LoadBalancer) string {
	for _, other := range namesakes {
		if other.ReadError != nil {
			return fmt.Sprintf("its namesake %s could not be read, so both are left alone: %v", other.ID, other.ReadError)
		}
		if byIDs(other).Serving() {
			c.result.Conflict = true
			return fmt.Sprintf("two load balancers have this name: %s (%s) and %s (%s), which also serves. Nothing is written until one is gone: "+
				"move any traffic off %[3]s, then stop it in the console, and the next run deletes it", live.ID, live.IP, other.ID, other.IP)
		}
	}
	switch {
	case live.Owner == "" && live.MadeByKubernetes():
		return live.ID + " is managed by Kubernetes, so it cannot be adopted"
	case live.State == model.Locked:
		return "the service has locked " + live.ID + ", as it does over an unpaid bill"
	}
	return ""
}

func (in *inside) compare() {
	want, live := orZero(in.Want), *orZero(in.Live)
	in.matchGroups(want, &live)
	live.Listeners = slices.Clone(live.Listeners)
	for i, l := range live.Listeners {
		live.Listeners[i] = l.Clone()
		live.Listeners[i].MapRefs(in.nameRef)
	}
	if in.Live != nil {
		in.Live = &live
	}
	in.compareListeners(want.Listeners, live.Listeners)
	in.keepUsedGroups()
	if in.Want == nil {
		// The parts go with the whole, and are listed only to show what is lost.
		return
	}
	in.compareTags(want.Tags, live.Tags)
	in.Servers, want.Servers = in.compareServers(in.Address, want.Members, live.Servers)
	want.ServerGroups, want.MasterSlaveGroups, want.Listeners = nil, wanted(in.MasterSlaveGroups), nil
	for _, g := range in.ServerGroups {
		want.ServerGroups = append(want.ServerGroups, wanted([]Pair[model.ServerGroup]{g.Pair})...)
	}
	for _, l := range in.Listeners {
		want.Listeners = append(want.Listeners, wanted([]Pair[model.Listener]{l.Pair})...)
	}
	in.Problem = cmp.Or(in.Problem, in.refusal())
}

func (in *inside) nameRef(kind model.Kind, id string) string {
	if kind.Shared() {
		return in.nameOf(kind, id)
	}
	if name, ok := in.groupNames[id]; ok {
		return name
	}
	// The listener and the list of groups were read at different moments.
	in.Problem = "it changed while it was being read: a listener uses " + id + ", which is not among its groups; run again"
	return id
}

func (in *inside) compareTags(want, live model.TagList) {
	for _, w := range want {
		p := Pair[model.Tag]{Change: Change{Address: in.Address.Child(model.Tags, w.Key)}, Want: &w}
		from, ok := live.Get(w.Key)
		if !ok || from != w.Value {
			p.add(Field{Key: "value", From: from, To: w.Value})
		}
		if !ok {
			p.Op = Create
		}
		in.Tags = append(in.Tags, p)
	}
	for _, l := range live {
		address := in.Address.Child(model.Tags, l.Key)
		foreign := model.ReservedTag(l.Key) || model.KubernetesTag(l.Key) || in.ignored(address)
		if !want.Has(l.Key) && !foreign {
			in.Tags = append(in.Tags, Pair[model.Tag]{Change: Change{Address: address, Op: Delete}, Live: &l})
		}
	}
}
