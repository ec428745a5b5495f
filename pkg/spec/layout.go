package spec

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// layout is the keys that one kind of object has in a file: the rows of its
// field table, and the parts that are not single settings. The decoder, the
// JSON Schema and the file reference all work from it.
type layout struct {
	noun  string
	rows  []*model.Field
	parts []part
	// short is the key that a bare value stands for, where that is allowed.
	short string

	// keys has every key, with dots, and says whether it is a group of others.
	keys  map[string]bool
	order []string
}

// part is a key that the field table does not have.
type part struct {
	key  string
	form form
	of   *layout
	// row checks the value of a part whose form is single or values.
	row *model.Field
	// on limits a listener's part to some protocols.
	on       []model.Protocol
	required bool
	doc      string
}

// form is the shape of a part's value.
type form int

const (
	single     form = iota // a value that row describes
	one                    // an object
	list                   // a list of objects
	words                  // a list of objects, or their short forms in one string
	values                 // a list of what row describes, or one string
	whitelist              // networks, or false
	tagMap                 // a mapping of text to text
	profileMap             // a mapping of names to objects of any kind
	patterns               // a list of globs, or one
)

func newLayout(noun, short string, rows []*model.Field, parts ...part) *layout {
	y := &layout{noun: noun, short: short, parts: parts, keys: map[string]bool{}}
	add := func(key string, group bool) {
		if _, known := y.keys[key]; !known {
			y.keys[key] = group
			y.order = append(y.order, key)
		}
	}
	for _, f := range rows {
		if f.Derived {
			continue
		}
		y.rows = append(y.rows, f)
		for i, c := range f.Key {
			if c == '.' {
				add(f.Key[:i], true)
			}
		}
		add(f.Key, false)
	}
	for _, p := range parts {
		add(p.key, false)
	}
	return y
}

// keysIn lists the keys directly inside a group, or those of the object itself for "".
func (y *layout) keysIn(group string) []string {
	var keys []string
	for _, key := range y.order {
		if inner, ok := strings.CutPrefix(key, dotted(group, "")); ok && !strings.Contains(inner, ".") {
			keys = append(keys, inner)
		}
	}
	return keys
}

func dotted(group, key string) string {
	if group == "" {
		return key
	}
	return group + "." + key
}

// switchOf returns the key that turns a group on and off, or "".
func (y *layout) switchOf(group string) string {
	if _, ok := y.keys[group+".enabled"]; ok {
		return group + ".enabled"
	}
	return ""
}

// rowsFor returns the rows of a key. It has several where protocols differ.
func (y *layout) rowsFor(key string) []*model.Field {
	return slices.DeleteFunc(slices.Clone(y.rows), func(f *model.Field) bool { return f.Key != key })
}

func (y *layout) part(key string) *part {
	for i := range y.parts {
		if y.parts[i].key == key {
			return &y.parts[i]
		}
	}
	return nil
}

func (y *layout) holds(inner *layout) bool {
	return slices.ContainsFunc(y.parts, func(p part) bool { return p.of == inner })
}

// a is the noun with its article.
func (y *layout) a() string {
	if strings.HasPrefix(y.noun, "ACL") || strings.HasPrefix(y.noun, "SNI") {
		return "an " + y.noun
	}
	return "a " + y.noun
}

const formatVersion = 1

var (
	versionRow   = &model.Field{Key: "version", Type: model.Number, Min: formatVersion, Max: formatVersion}
	groupPortRow = &model.Field{Key: "port", Type: model.Number, Min: 1, Max: 65535}
	certFileRow  = &model.Field{Key: "certFile", Max: 4096}
	keyFileRow   = &model.Field{Key: "keyFile", Max: 4096}

	serverLayout = newLayout("server", "id", model.ServerFields.Rows)
	entryLayout  = newLayout("ACL entry", "cidr", model.ACLEntryFields.Rows)
	ruleLayout   = newLayout("rule", "", model.RuleFields.Rows)
	sniLayout    = newLayout("SNI entry", "", model.SNIFields.Rows)
	policyLayout = newLayout("TLS policy", "", model.TLSPolicyFields.Rows)

	certificateLayout = newLayout("certificate", "", model.CertificateFields.Rows,
		part{key: "certFile", row: certFileRow, doc: "A PEM file with the chain, leaf first, relative to this file."},
		part{key: "keyFile", row: keyFileRow, doc: "A PEM file with the private key, unless certFile holds it. Only an upload needs it."})

	caLayout = newLayout("CA certificate", "", model.CACertificateFields.Rows,
		part{key: "certFile", row: certFileRow, doc: "A PEM file with the CA's certificate, relative to this file."})

	aclLayout = newLayout("ACL", "", model.ACLFields.Rows,
		part{key: "entries", form: words, of: entryLayout, doc: "The networks. Others are removed."},
		part{key: "entriesFile", row: entriesFileRow, doc: "A file of more networks, one a line, relative to this file."})

	groupLayout = newLayout("server group", "", model.ServerGroupFields.Rows,
		part{key: "port", row: groupPortRow, doc: "The port of the members that give none."},
		part{key: "servers", form: words, of: serverLayout, doc: "The members. Without this and discover, they are someone else's; [] means none."},
		part{key: "discover", form: one, of: discoverLayout, doc: "Adds the ECS instances that carry some tags."},
		part{key: "rollout", form: one, of: rolloutLayout, doc: "Moves requests to new members in steps, and back if they fail."})

	pairLayout = newLayout("master/slave group", "", model.MasterSlaveGroupFields.Rows,
		part{key: "master", form: one, of: serverLayout, required: true, doc: "The server that takes the traffic, with its port."},
		part{key: "slave", form: one, of: serverLayout, required: true, doc: "The server that stands by, with its port."})

	listenerLayout = newLayout("listener", "", model.ListenerFields.Rows,
		part{key: "rules", form: list, of: ruleLayout, on: []model.Protocol{model.HTTP, model.HTTPS}, doc: "Forwarding rules, by domain and path. Others are removed."},
		part{key: "sni", form: list, of: sniLayout, on: []model.Protocol{model.HTTPS}, doc: "Domains with a certificate of their own. Others are removed."},
		part{key: "whitelist", form: whitelist, doc: "The older per-listener allow list; false turns it off. Left out, it is left alone."})

	balancerLayout = newLayout("load balancer", "", model.LoadBalancerFields.Rows,
		part{key: "tags", form: tagMap, doc: "The tags. Others are removed, except those of slbsync and of the cloud."},
		part{key: "servers", form: words, of: serverLayout, doc: "The default backends. Left out, they are someone else's; [] means none."},
		part{key: "serverGroups", form: list, of: groupLayout, doc: "The vServer groups. Others are removed."},
		part{key: "masterSlaveGroups", form: list, of: pairLayout, doc: "The master/slave groups. Others are removed."},
		part{key: "listeners", form: list, of: listenerLayout, doc: "The listeners. Others are removed."},
		part{key: "ignore", form: patterns, doc: "Parts and settings that someone else manages, such as listeners/tcp:9000 or listeners/*/certificate."},
		part{key: "tests", form: list, of: testLayout, doc: "Requests, with what each must get. They are checked whenever the files are read."})

	documentLayout = newLayout("document", "", model.TopologyFields.Rows,
		part{key: "version", row: versionRow, required: true, doc: "The version of the file format."},
		part{key: profilesKey, form: profileMap, doc: "Named settings that objects in any file can extend. A document that holds only these needs no owner or region."},
		part{key: "certificates", form: list, of: certificateLayout, doc: "Server certificates. Each has one of certFile, id and certificateService."},
		part{key: "caCertificates", form: list, of: caLayout, doc: "CA certificates, for mutual TLS. Each has certFile or id."},
		part{key: "acls", form: list, of: aclLayout, doc: "Access control lists."},
		part{key: "tlsPolicies", form: list, of: policyLayout, doc: "Custom TLS policies, which the vendor must enable for the account."},
		part{key: "loadBalancers", form: list, of: balancerLayout, doc: "The load balancers."})

	layouts = []*layout{
		documentLayout, balancerLayout, listenerLayout, ruleLayout, sniLayout, groupLayout, discoverLayout, rolloutLayout, metricLayout, pairLayout,
		serverLayout, testLayout, certificateLayout, caLayout, aclLayout, entryLayout, policyLayout,
	}
)
