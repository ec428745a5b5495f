package clb

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
)

// EntriesPerCall is the most entries of a list that one call takes.
const EntriesPerCall = 50

// The default quotas. An object that is already past one has had it raised.
const (
	ServersPerBalancer   = 200
	ListenersPerBalancer = 50
	RulesPerListener     = 40
	SNIPerListener       = 3
	EntriesPerACL        = 300
)

// Call is one request to the API. It holds no secret.
type Call struct {
	Action *api.Action
	Params []Param
	// Creates are the objects whose IDs the reply gives.
	Creates []Created
	// Names are the types of resource that it names beside its own, which RAM checks as well.
	Names []api.Resource
}

// Created says where a reply has a new object's ID.
type Created struct {
	Address model.Address
	// Field is the reply's field, or for one of several rules, Rule is its name.
	Field, Rule string
}

// Param is one parameter. What is not known or not fit for a plan stands in
// Value as a placeholder in angle brackets, named by Refs or Late.
type Param struct {
	Name, Value string
	// Refs are objects that do not exist yet.
	Refs []model.Address
	Late Late
}

// Late names a value that is filled in only when the call is made.
type Late string

// The late values.
const (
	lateToken       Late = "clientToken"
	lateCertificate Late = "certificate"
	latePrivateKey  Late = "privateKey"
	lateBillingDue  Late = "billingDue"
)

// IDs has the cloud IDs of objects by their addresses.
type IDs map[model.Address]string

// builder writes the call for one top-level object.
type builder struct {
	Call
	object model.Address
	ids    IDs
}

func (b *builder) set(name, value string) {
	b.Params = append(b.Params, Param{Name: name, Value: value})
}

func (b *builder) number(name string, n int) { b.set(name, strconv.Itoa(n)) }

func (b *builder) onOff(name string, on bool) {
	if on {
		b.set(name, "on")
	} else {
		b.set(name, "off")
	}
}

func placeholder[T ~string](name T) string { return "<" + string(name) + ">" }

func (b *builder) late(name string, value Late) {
	b.Params = append(b.Params, Param{Name: name, Value: placeholder(value), Late: value})
}

// repeated numbers its values from 1, as the API's lists are.
func (b *builder) repeated(name string, values []string) {
	for i, value := range values {
		b.set(fmt.Sprintf("%s.%d", name, i+1), value)
	}
}

func (b *builder) tags(tags ...model.Tag) {
	for i, tag := range tags {
		b.set(fmt.Sprintf("Tag.%d.Key", i+1), tag.Key)
		b.set(fmt.Sprintf("Tag.%d.Value", i+1), tag.Value)
	}
}

// id returns an object's ID, or a placeholder that it notes in the parameter.
func (b *builder) id(p *Param, address model.Address) string {
	if id, known := b.ids[address]; known {
		return id
	}
	if !slices.Contains(p.Refs, address) {
		p.Refs = append(p.Refs, address)
	}
	return placeholder(address)
}

// ref adds a parameter that holds the IDs of objects, known or yet to come.
func (b *builder) ref(name string, addresses ...model.Address) {
	p := Param{Name: name}
	ids := make([]string, len(addresses))
	for i, address := range addresses {
		ids[i] = b.id(&p, address)
	}
	p.Value = strings.Join(ids, ",")
	b.Params = append(b.Params, p)
}

func (b *builder) creates(address model.Address, field string) {
	b.Creates = append(b.Creates, Created{Address: address, Field: field})
}

// target returns the address that a reference names.
func (b *builder) target(kind model.Kind, name string) model.Address {
	if kind.Shared() {
		return kind.Address(name)
	}
	return b.object.Child(kind, name)
}

func (b *builder) field(name string, f *model.Field, value string) {
	if f.Refers == model.Certificates {
		b.Names = append(b.Names, api.Certificates)
	}
	if f.Refers != "" && !slices.Contains(f.Words, value) {
		b.ref(name, b.target(f.Refers, value))
	} else {
		b.set(name, f.ToWire(value))
	}
}

// update adds one field of an updating call.
func (b *builder) update(f *model.Field, value string) {
	switch {
	case f.SetName() == "":
	case value != "":
		b.field(f.SetName(), f, value)
	case f.Clear != "" || f.ClearEmpty:
		b.set(f.SetName(), f.Clear)
	}
}

// createFields adds every setting that a creating call takes.
func createFields[T any](b *builder, table *model.Table[T], object *T) {
	for _, f := range table.Applying(object) {
		if value := table.Get(object, f); value != "" && f.CreateName() != "" {
			b.field(f.CreateName(), f, value)
		}
	}
}

// updateFields adds every setting that an updating call takes, changed or not,
// since the service may reset what a call leaves out.
func updateFields[T any](b *builder, table *model.Table[T], object *T) {
	for _, f := range table.Applying(object) {
		b.update(f, table.Get(object, f))
	}
}

// jsonObject is an object inside a parameter that holds JSON.
type jsonObject map[string]string

func encode[T any](items []T) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(items) // Strings always encode, and a Builder never fails.
	return strings.TrimSpace(text.String())
}
