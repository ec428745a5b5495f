package sim

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	protoTCP   = "tcp"
	protoUDP   = "udp"
	protoHTTP  = "http"
	protoHTTPS = "https"
)

type listener struct {
	Protocol string `json:"protocol"`
	Port     int    `json:"port"`
	// Running is the state that it has, or is on its way to.
	Running    bool         `json:"running"`
	Transition string       `json:"transition,omitempty"` // its status until BusyUntil
	BusyUntil  time.Time    `json:"busyUntil,omitzero"`
	Settings   settings     `json:"settings"`
	Tags       tags         `json:"tags,omitempty"`
	Whitelist  whitelist    `json:"whitelist,omitzero"`
	Rules      []*rule      `json:"rules,omitempty"`
	Extensions []*extension `json:"domainExtensions,omitempty"`
	// CheckedSince says when the checking of each pool began.
	CheckedSince map[string]time.Time `json:"checkedSince,omitempty"`
	// Lingering holds, for each pool whose check was changed, the last verdicts of the old one.
	Lingering map[string]verdicts `json:"lingering,omitempty"`
}

func (l *listener) key() string             { return l.Protocol + ":" + strconv.Itoa(l.Port) }
func (l *listener) layer7() bool            { return l.Protocol == protoHTTP || l.Protocol == protoHTTPS }
func (l *listener) redirects() bool         { return l.Settings["ListenerForward"] == on }
func (l *listener) groupID() string         { return l.Settings.groupID() }
func (l *listener) aclIDs() []string        { return splitList(l.Settings["AclId"]) }
func (l *listener) busy(now time.Time) bool { return now.Before(l.BusyUntil) }

// sharedIDs returns the ACLs, certificates and custom TLS policy that its settings name.
func (l *listener) sharedIDs() []string {
	ids := l.aclIDs()
	for _, name := range []string{"ServerCertificateId", "CACertificateId", "TLSCipherPolicy"} {
		if id := l.Settings[name]; id != "" && !slices.Contains(builtinTLSPolicies, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

func (l *listener) status(now time.Time) string {
	switch {
	case l.busy(now):
		return l.Transition
	case l.Running:
		return "running"
	}
	return "stopped"
}

func (l *listener) wrongStatus(now time.Time) error {
	return refuse("OperationFailed.ListenerStatusNotSupport", "The status of the listener, %s, does not support this operation.", l.status(now))
}

func (c *call) beginTransition(status string) {
	c.listener.Transition, c.listener.BusyUntil = "", time.Time{}
	if !c.console {
		c.listener.Transition, c.listener.BusyUntil = status, c.now.Add(c.opts.Transition)
	}
}

func (lb *balancer) listenersOn(port int) []*listener {
	return filter(lb.Listeners, func(l *listener) bool { return l.Port == port })
}

func (lb *balancer) listener(protocol string, port int) *listener {
	return find(lb.Listeners, func(l *listener) bool { return l.Protocol == protocol && l.Port == port })
}

func (lb *balancer) redirectTarget(l *listener) *listener {
	return lb.listener(protoHTTPS, atoi(l.Settings["ForwardPort"]))
}

// listenerBandwidth adds up the caps of all listeners but one.
func (lb *balancer) listenerBandwidth(except *listener) int {
	sum := 0
	for _, l := range lb.Listeners {
		if l != except {
			sum += max(atoi(l.Settings["Bandwidth"]), 0)
		}
	}
	return sum
}

func createListener(protocol string, params schema) handler {
	defaults := defaultSettings(params).where(func(name string) bool { return !optional(protocol, name) })
	return func(c *call) (_ reply, err error) {
		l := &listener{Protocol: protocol, Port: c.number("ListenerPort")}
		if err := c.checkPort(l); err != nil {
			return nil, err
		}
		if l.Tags, err = c.newTags(); err != nil {
			return nil, err
		}
		next := defaults.merged(c)
		if c.opts.ACLIgnoredAtCreation && !c.console {
			next["AclStatus"] = off
			delete(next, "AclType")
			delete(next, "AclId")
		}
		if next["BackendServerPort"] == "" && next.groupID() == "" && next["ListenerForward"] != on {
			return nil, missing("BackendServerPort")
		}
		if err := c.configure(l, next); err != nil {
			return nil, err
		}
		c.lb.Listeners = append(c.lb.Listeners, l)
		if c.lenient.Reactivate && c.lb.Status == statusInactive {
			c.lb.Status = statusActive
		}
		return nil, nil
	}
}

func (c *call) checkPort(l *listener) error {
	for _, other := range c.lb.listenersOn(l.Port) {
		if other.Protocol == l.Protocol {
			return refuse("ListenerAlreadyExists", "There is already a listener on the specified port.")
		}
		if other.Protocol != protoUDP && l.Protocol != protoUDP {
			return refuse("ListenerPortConflict", "The port is in use by a listener of another protocol.")
		}
	}
	if l.Protocol == protoUDP && slices.Contains([]int{250, 4789, 4790}, l.Port) {
		return invalid("ListenerPort", "UDP ports 250, 4789 and 4790 are reserved")
	}
	if len(c.lb.Listeners) >= c.opts.Quotas.Listeners {
		return refuse("ListenerNumberOverLimit", "A load balancer may have at most %d listeners.", c.opts.Quotas.Listeners)
	}
	return nil
}

func setListener(c *call) (reply, error) {
	l := c.listener
	if l.redirects() {
		return nil, refuse("Operation.NotAllowed", "A listener that redirects cannot be modified.")
	}
	kept := maps.Clone(l.Settings)
	for _, param := range resetWhenOmitted {
		absent := optional(l.Protocol, param) && kept[param] == ""
		if _, takes := c.action.params[param]; takes && !absent && !c.lenient.KeepOmitted {
			kept.put(settingName(param), settingDefaults[settingName(param)])
		}
	}
	next := kept.merged(c)
	if err := c.switchGroups(next); err != nil {
		return nil, err
	}
	if was, now := l.Settings["Scheduler"], next["Scheduler"]; was != now && (isHash(was) || isHash(now)) {
		return nil, invalid("Scheduler", "a listener cannot change to, from or between the hash schedulers")
	}
	before := *l
	if err := c.configure(l, next); err != nil {
		return nil, err
	}
	if !maps.Equal(before.Settings.where(isCheckSetting), next.where(isCheckSetting)) {
		for _, r := range append([]*rule{nil}, l.Rules...) {
			c.linger(l, c.lb.pool(&before, r), c.lb.pool(l, r))
		}
	}
	if l.Running {
		c.beginTransition("configuring")
	}
	return nil, nil
}

func isHash(scheduler string) bool { return strings.HasSuffix(scheduler, "ch") }

// switchGroups applies the rule that in a Set a group's ID counts only with its switch on.
func (c *call) switchGroups(next settings) error {
	for kind, other := range map[string]string{"VServerGroup": "MasterSlaveServerGroup", "MasterSlaveServerGroup": "VServerGroup"} {
		switch {
		case c.get(kind) == on:
			if next[kind+"Id"] == "" {
				return missing(kind + "Id")
			}
		case c.has(kind), !c.lenient.KeepOmitted, !c.has(kind+"Id") && c.has(other+"Id") && c.get(other) != off:
			delete(next, kind+"Id")
		}
	}
	if next.groupID() == "" && next["BackendServerPort"] == "" {
		return refuse("OperationFailed.ServerGroupInUse", "The listener has no BackendServerPort, so it needs a group: send the group's ID with its switch on.")
	}
	return nil
}

func startListener(c *call) (reply, error) { return nil, c.turnListener(true, "starting") }
func stopListener(c *call) (reply, error)  { return nil, c.turnListener(false, "stopping") }

func (c *call) turnListener(running bool, transition string) error {
	if c.listener.Running == running && c.lenient.Repeats {
		return nil
	}
	if c.listener.Running == running {
		return c.listener.wrongStatus(c.now)
	}
	c.listener.Running = running
	c.beginTransition(transition)
	return nil
}

func deleteListener(c *call) (reply, error) {
	lb, l := c.lb, c.listener
	if slices.ContainsFunc(lb.Listeners, func(other *listener) bool { return other.redirects() && lb.redirectTarget(other) == l }) {
		return nil, refuse("ListenerForwardExist", "Another listener redirects to this one.")
	}
	if cmp.Or(len(l.Rules), len(l.Extensions)) > 0 && !c.lenient.DeleteInUse {
		return nil, assumed("DeleteInUse", "Operation.NotAllowed", "The listener still has rules or domain extensions.")
	}
	lb.Listeners = without(lb.Listeners, l)
	if len(lb.Listeners) == 0 && lb.Status == statusActive {
		lb.Status = statusInactive
	}
	return nil, nil
}
