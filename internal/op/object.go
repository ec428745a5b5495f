package op

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// These writes work on a top-level object of any kind.

// Delete deletes a top-level object with all that is in it.
type Delete struct {
	Kind    model.Kind
	CloudID string
	// Duplicate says that another object of its name stays.
	Duplicate bool
}

func (o Delete) ID() ID          { return identify("delete", o.CloudID) }
func (Delete) Check(State) error { return nil }
func (Delete) Apply(State) State { return State{} }

func (o Delete) Summary() string {
	switch {
	case o.Kind.Shared():
		return "delete " + o.CloudID
	case o.Duplicate:
		return "delete the duplicate " + o.CloudID
	}
	return "delete " + o.CloudID + " with all that is in it"
}

// Claim writes the ownership tags of a load balancer or ACL that is adopted or renamed.
type Claim struct{ Owner, Name string }

// OwnershipTags returns the tags that say whose an object is, and which.
func OwnershipTags(owner, name string) []model.Tag {
	return []model.Tag{{Key: model.TagOwner, Value: owner}, {Key: model.TagName, Value: name}}
}

func (o Claim) ID() ID            { return identify("claim", o.Owner+"/"+o.Name) }
func (Claim) Check(s State) error { return s.needObject() }

func (o Claim) Summary() string {
	return fmt.Sprintf("tag it with the owner %s and the name %s", o.Owner, o.Name)
}

func (o Claim) Apply(s State) State {
	s.ACL = edited(s.ACL, func(acl *model.ACL) { acl.Owner, acl.Name = o.Owner, o.Name })
	return s.editBalancer(func(lb *model.LoadBalancer) {
		lb.Owner, lb.Name = o.Owner, o.Name
		lb.Tags = tagged(lb.Tags, OwnershipTags(o.Owner, o.Name)...)
	})
}

// Value is the canonical value of one field.
type Value struct {
	Field *model.Field
	Text  string
}

// Configure changes one setting of a load balancer, a certificate or an ACL.
type Configure struct {
	Setting model.Setting
	// Values are all fields of the setting, and Changed the keys of those that differ.
	Values  []Value
	Changed []string
}

// NewConfigure returns the write that gives an object's setting the values of want.
func NewConfigure[T any](table *model.Table[T], want *T, setting model.Setting, changed ...string) Configure {
	o := Configure{Setting: setting, Changed: changed}
	for _, f := range table.Applying(want) {
		if f.Setting == setting {
			o.Values = append(o.Values, Value{f, table.Get(want, f)})
		}
	}
	return o
}

func (o Configure) Summary() string   { return "set " + strings.Join(o.Changed, ", ") }
func (Configure) Check(s State) error { return s.needObject() }

func (o Configure) ID() ID {
	var items []string
	for _, v := range o.Values {
		items = append(items, fmt.Sprintf("%s=%q", v.Field.Key, v.Text))
	}
	return identify("set", string(o.Setting), items...)
}

func (o Configure) Apply(s State) State {
	s.Certificate = edited(s.Certificate, func(c *model.Certificate) { configure(model.CertificateFields, c, o) })
	s.ACL = edited(s.ACL, func(acl *model.ACL) { configure(model.ACLFields, acl, o) })
	return s.editBalancer(func(lb *model.LoadBalancer) { configure(model.LoadBalancerFields, lb, o) })
}

func configure[T any](table *model.Table[T], object *T, o Configure) {
	var want T
	for _, v := range o.Values {
		table.Put(&want, v.Field, v.Text)
	}
	assign(table, object, &want, func(f *model.Field) bool { return f.Setting == o.Setting })
}

// tagged returns a sorted list with some tags added or changed.
func tagged(tags model.TagList, changes ...model.Tag) model.TagList {
	tags = slices.Clone(tags)
	for _, tag := range changes {
		i, known := slices.BinarySearchFunc(tags, tag.Key, func(t model.Tag, key string) int { return strings.Compare(t.Key, key) })
		if known {
			tags[i] = tag
		} else {
			tags = slices.Insert(tags, i, tag)
		}
	}
	return tags
}
