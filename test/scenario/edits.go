package scenario

import (
	"crypto/sha1"
	"encoding/pem"
	"fmt"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

// edit changes a loaded topology. Only foreignKinds adds a kind of object that it does not have.
type edit func(*model.Topology)

func unchanged(*model.Topology) {}

func emptied(t *model.Topology) { *t = model.Topology{Owner: t.Owner, Region: t.Region} }

func listeners(t *model.Topology) []*model.Listener {
	var all []*model.Listener
	for _, lb := range t.LoadBalancers {
		all = append(all, lb.Listeners...)
	}
	return all
}

// ownCertificates leaves out the borrowed ones.
func ownCertificates(t *model.Topology) []*model.Certificate {
	return slices.DeleteFunc(slices.Concat(t.Certificates, t.CACertificates), func(c *model.Certificate) bool { return c.ID != "" })
}

// vary changes a setting that is set.
func vary(settings ...*string) {
	for _, s := range settings {
		if *s != "" {
			*s += "0"
		}
	}
}

func deletable(t *model.Topology) {
	for _, lb := range t.LoadBalancers {
		lb.DeleteProtection, lb.PayType = false, ""
	}
}

func stoppedListeners(t *model.Topology) {
	for _, l := range listeners(t) {
		l.State = model.Stopped
	}
}

func otherSettings(t *model.Topology) {
	stoppedListeners(t)
	for _, c := range ownCertificates(t) {
		vary(&c.DisplayName, &c.ResourceGroup)
	}
	for _, acl := range t.ACLs {
		vary(&acl.DisplayName, &acl.ResourceGroup)
	}
	for _, lb := range t.LoadBalancers {
		vary(&lb.DisplayName, &lb.ResourceGroup, &lb.AccessLog.LogStore)
		lb.State, lb.Tags = model.Stopped, model.TagList{{Key: "stray", Value: "yes"}}
		lb.DeleteProtection = !lb.DeleteProtection && lb.PayType != model.PrePay
		lb.ModificationProtection = !lb.ModificationProtection
		for _, g := range lb.ServerGroups {
			vary(&g.DisplayName)
		}
	}
}

func otherBilling(t *model.Topology) {
	for _, lb := range t.LoadBalancers {
		if lb.Spec != "" || lb.InstanceChargeType == model.PayByCLCU {
			lb.InstanceChargeType, lb.Spec = model.PayBySpec, "slb.s1.small"
		}
		lb.InternetChargeType, lb.Bandwidth, lb.PayType = "", 0, ""
	}
}

func otherBackends(t *model.Topology) {
	replace := func(m *model.Members) {
		for i := range m.Servers {
			vary(&m.Servers[i].ID)
		}
	}
	for _, lb := range t.LoadBalancers {
		replace(&lb.Members)
		for _, g := range lb.ServerGroups {
			replace(&g.Members)
		}
		for _, g := range lb.MasterSlaveGroups {
			vary(&g.Slave.ID)
		}
	}
}

// lighterBackends leaves newcomers a large share even at weight 1.
func lighterBackends(t *model.Topology) {
	otherBackends(t)
	for _, lb := range t.LoadBalancers {
		for _, g := range lb.ServerGroups {
			for i := range g.Servers {
				g.Servers[i].Weight = 1
			}
		}
	}
}

func otherChecks(t *model.Topology) {
	for _, l := range listeners(t) {
		l.HealthCheck.Timeout++
	}
}

func otherListeners(t *model.Topology) {
	for _, l := range listeners(t) {
		l.HealthCheck.Interval++
		l.IdleTimeout, l.Bandwidth = 1, 1
		for _, rule := range l.Rules {
			vary(&rule.Name)
		}
	}
}

func otherAccess(t *model.Topology) {
	for i, acl := range t.ACLs {
		if acl.IPVersion == "ipv4" {
			acl.Entries = []model.ACLEntry{{CIDR: fmt.Sprintf("10.%d.0.0/16", i)}}
		}
	}
	for _, p := range t.TLSPolicies {
		p.Versions, p.Ciphers = []string{"TLSv1.2"}, []string{"ECDHE-RSA-AES256-GCM-SHA384"}
	}
	for _, l := range listeners(t) {
		if l.Whitelist != nil {
			l.Whitelist = &model.Whitelist{Enabled: true, Entries: []model.ACLEntry{{CIDR: "10.200.0.0/16"}}}
		}
	}
}

func otherCertificates(t *model.Topology) {
	for _, c := range ownCertificates(t) {
		if vary(&c.CertificateService.ID); c.PEM != "" {
			reissue(c, slices.Contains(t.CACertificates, c))
		}
	}
}

func reissue(c *model.Certificate, ca bool) *model.Certificate {
	pair := certtest.New(certtest.Request{CA: ca})
	leaf, _ := pem.Decode([]byte(pair.Certificate))
	c.PEM, c.Key, c.Issued = pair.Certificate, model.NewSecret(pair.Key), time.Unix(0, 0)
	c.Fingerprints = []string{fmt.Sprintf("%x", sha1.Sum(leaf.Bytes))}
	return c
}

func named(name string) model.Identity { return model.Identity{Name: name, DisplayName: name} }

func extraGroup() *model.ServerGroup {
	return &model.ServerGroup{Identity: named("extra"), Members: model.Members{Managed: true, Servers: []model.Server{extraServer("i-extra")}}}
}

func extraServer(id string) model.Server {
	return model.Server{ID: id, Type: "ecs", Port: 80, Weight: 100}
}

func extraRule(group string) *model.Rule {
	return &model.Rule{Name: "extra", Path: "/extra", ServerGroup: group}
}

// extras adds one more of each kind of part that a load balancer has.
func extras(t *model.Topology) {
	for _, lb := range t.LoadBalancers {
		if len(lb.ServerGroups) > 0 {
			lb.ServerGroups = append(lb.ServerGroups, extraGroup())
		}
		for _, l := range lb.Listeners {
			twin := l.Clone()
			twin.Port += 10000
			lb.Listeners = append(lb.Listeners, twin)
			if len(l.Rules) > 0 {
				l.Rules = append(l.Rules, extraRule("extra"))
			}
			if len(l.SNI) > 0 {
				l.SNI = append(l.SNI, &model.SNI{Domain: "extra.shop.example", Certificate: l.Certificate})
			}
		}
	}
}

// foreignKinds adds an ACL, and gives each load balancer the parts that take calls of their own to read.
func foreignKinds(t *model.Topology) {
	t.ACLs = append(t.ACLs, &model.ACL{Identity: named("extra"), IPVersion: "ipv4"})
	t.Certificates = append(t.Certificates, reissue(&model.Certificate{Identity: named("extra")}, false))
	for _, lb := range t.LoadBalancers {
		l := &model.Listener{Protocol: model.HTTPS}
		model.ListenerFields.Fill(l, func(f *model.Field) string {
			if f.Key == "protocol" {
				return string(model.HTTPS)
			}
			return f.Default
		})
		l.Port, l.Bandwidth, l.Certificate, l.ServerGroup, l.Rules = 10443, 1, "extra", "extra", []*model.Rule{extraRule("extra")}
		lb.Listeners, lb.ServerGroups = append(lb.Listeners, l), append(lb.ServerGroups, extraGroup())
		lb.MasterSlaveGroups = append(lb.MasterSlaveGroups, &model.MasterSlaveGroup{
			Identity: named("extra"), Master: extraServer("i-master"), Slave: extraServer("i-slave"),
		})
	}
}
