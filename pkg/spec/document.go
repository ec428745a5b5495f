package spec

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// draft is a topology that documents are still being added to.
type draft struct {
	*directory
	topology *Topology
	// at is the head of its first document.
	at place
	// later are the checks that need the shared objects of every document.
	later        []func()
	acls         map[string]*declaredACL
	certificates map[string]*chain
	balancers    []*balancer
}

// document takes in the profiles of a document, and reads the rest as soon as it can.
func (l *loader) document(at place, root *yaml.Node) {
	if !isTopology(at, root) {
		return
	}
	if profiles := valueOf(root, profilesKey); profiles != nil {
		l.defineProfiles(at, profiles)
		if valueOf(root, "owner") == nil && valueOf(root, "region") == nil && valueOf(root, extendsKey) == nil {
			checkProfileDocument(at, root)
			return
		}
	}
	if at.file.extends {
		l.postponed = append(l.postponed, func() { l.topology(at, root) })
	} else {
		l.topology(at, root)
	}
}

func checkProfileDocument(at place, root *yaml.Node) {
	if version := valueOf(root, versionRow.Key); version != nil {
		at.parse(version, versionRow)
	} else {
		at.errorf("a document needs version")
	}
	for key := range pairs(root) {
		if name := key.Value; name != versionRow.Key && name != profilesKey && !strings.HasPrefix(name, "x-") {
			at.of(key).abandonf("a document without owner and region holds only version and profiles, not %q", name)
		}
	}
}

func (l *loader) topology(at place, root *yaml.Node) {
	o, ok := at.open(root, documentLayout, "")
	if !ok {
		l.incomplete = true
		return
	}
	o.value(versionRow)
	var head Topology
	fill(o, model.TopologyFields, &head, nil)
	checkTaggable(o, "owner", head.Owner)
	if head.Owner == "" || head.Region == "" {
		l.incomplete = true
	}

	if !l.wants(&head) {
		l.noteVariables(root)
		return
	}

	d := l.draftFor(o.place, &head)
	for inner := range o.each(model.Certificates, "name") {
		d.certificate(inner, model.Certificates, model.CertificateFields, &d.topology.Certificates)
	}
	for inner := range o.each(model.CACertificates, "name") {
		d.certificate(inner, model.CACertificates, model.CACertificateFields, &d.topology.CACertificates)
	}
	for inner := range o.each(model.ACLs, "name") {
		d.acl(inner)
	}
	for inner := range o.each(model.TLSPolicies, "name") {
		d.tlsPolicy(inner)
	}
	for inner := range o.each(model.LoadBalancers, "name") {
		d.loadBalancer(inner)
	}
	d.doubt(o, model.Certificates, model.CACertificates, model.ACLs, model.TLSPolicies)
}

const leaveOut = "; --exclude leaves it out of a directory"

// foreignFiles are those of other tools that have a version too, by a key that gives them away.
var foreignFiles = []struct{ key, what string }{
	{"terraform_version", "a Terraform state or plan; slbsync export writes a topology from the live load balancers"},
	{"services", "a Compose file" + leaveOut},
	{"formatVersion", "a saved plan, a simulator's state or another output of slbsync"},
}

// isTopology turns away, with one message, a document that would otherwise give one for every key.
func isTopology(at place, root *yaml.Node) bool {
	if root.Kind != yaml.MappingNode {
		at.abandonf("a document must be a mapping with version, owner and region, not %s%s", describe(root), lookalikeHint(root.Value))
		return false
	}
	for _, foreign := range foreignFiles {
		if valueOf(root, foreign.key) != nil && valueOf(root, "owner") == nil {
			at.abandonf("this document is not a topology, but %s", foreign.what)
			return false
		}
	}
	familiar := false
	for key, value := range pairs(root) {
		familiar = familiar || slices.ContainsFunc(documentLayout.order, func(known string) bool { return squashed(known) == squashed(key.Value) })
		if key.Value != "version" || value.Kind != yaml.ScalarNode {
			continue
		}
		if n, err := strconv.Atoi(at.peek(value)); err == nil && n > formatVersion {
			at.of(value).abandonf("version %d is newer than this slbsync, which reads version %d; upgrade slbsync", n, formatVersion)
			return false
		}
	}
	if !familiar {
		hint := ""
		if len(root.Content) > 0 {
			hint = cmp.Or(lookalikeHint(root.Content[0].Value), leaveOut)
		}
		at.abandonf("this document is not a topology: it has no version, owner or region%s", hint)
	}
	return familiar
}

func (l *loader) draftFor(at place, head *Topology) *draft {
	key := claim{head.Owner, head.Region}
	d := l.draftOf[key]
	// A document whose head is faulty stands alone: it may belong with any other.
	if d == nil || head.Owner == "" || head.Region == "" {
		d = &draft{directory: newDirectory(), topology: head, at: at, acls: map[string]*declaredACL{}, certificates: map[string]*chain{}}
		l.drafts, l.draftOf[key] = append(l.drafts, d), d
	}
	return d
}

// pin reports a cloud object that two owners lay claim to.
func (d *draft) pin(o *object, id string) {
	if id == "" || !o.sound("id") {
		return
	}
	if first, taken := o.file.loader.regional.take("id in "+d.topology.Region, id, o.key("id")); taken {
		o.fail("id", "id %s is given to two objects; first at %s", id, first)
	}
}

// finish runs the checks that span documents, and sorts the topology.
func (d *draft) finish() {
	t := d.topology
	if d.at.file.loader.incomplete {
		d.refs = nil
	}
	d.check(fmt.Sprintf("owner %s in %s", t.Owner, t.Region))
	for _, check := range d.later {
		check()
	}
	for _, name := range slices.Sorted(maps.Keys(d.acls)) {
		aclUseQuota.check(d.acls[name].at, d.acls[name].uses)
	}
	loadBalancerQuota.check(d.at, len(t.LoadBalancers))
	certificateQuota.check(d.at, len(t.Certificates))
	certificateQuota.check(d.at, len(t.CACertificates))
	aclQuota.check(d.at, len(t.ACLs))

	sortByName(t.Certificates)
	sortByName(t.CACertificates)
	sortByName(t.ACLs)
	sortByName(t.TLSPolicies)
	sortByName(t.LoadBalancers)
}

func (d *draft) tlsPolicy(o *object) {
	policy := &model.TLSPolicy{}
	fill(o, model.TLSPolicyFields, policy, nil)
	if !d.declare(o, model.TLSPolicies, &policy.Identity) {
		return
	}
	if slices.Contains(model.BuiltInTLSPolicies, strings.ToLower(policy.Name)) {
		o.fail("name", "%q is the name of a built-in policy, which listeners can use without declaring it", policy.Name)
	}
	if policy.ID == "" {
		policy.DisplayName = model.TLSPolicyDisplayName(d.topology.Owner, policy.Name)
		checkCloudName(o, policy.DisplayName, maxTLSPolicyName)
	}
	d.topology.TLSPolicies = append(d.topology.TLSPolicies, policy)
}

// checkCloudName reports a name, made from the owner's and the object's, that the service would refuse.
func checkCloudName(o *object, name string, limit int) {
	if len(name) > limit {
		o.fail("name", "its name in the cloud, %q, has %d characters and the service takes %d; shorten the name or the owner", name, len(name), limit)
	}
}
