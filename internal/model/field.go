package model

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Type is the shape of a field's value.
type Type int

// The types. Every value has a canonical text: a decimal number, true or false,
// a word, or a sorted list joined by commas. The empty text means unset.
const (
	Text    Type = iota
	Number       // a whole number
	Seconds      // a whole number, also written as 30s or 5m
	Switch       // true or false
	Word         // one of Words
	Set          // a list without order; of Words, if there are any
	IP           // an IP address
)

// None as a field's Create, Set or Read name says that the API has no such parameter.
const None = "-"

// Field states one setting once. Validation, diff, requests, export, the JSON
// Schema and the file reference all follow from it.
type Field struct {
	// Key is the path in the file, with dots. It also finds the struct field, in any letter case.
	Key string
	// In is the struct within the object that has the field, if not the object itself.
	In   string
	Doc  string
	Type Type
	// On limits a listener's field to some protocols.
	On []Protocol
	// When limits the field to objects in which another field has some value.
	When Condition

	// Default is the canonical value of a field that a file leaves out.
	Default string
	// Required fields must be given wherever they apply.
	Required bool
	// Keep leaves the live value alone when the file is silent.
	Keep bool
	// Derived fields follow from others and are never written in a file.
	Derived bool

	// Min and Max bound a number, the length of a text or the size of a set.
	Min, Max int
	// Unlimited admits -1 as well.
	Unlimited bool
	// Words are the choices. For a reference, they are the names that are built in.
	Words []string
	// Shape is what a text must look like.
	Shape *Shape
	// Refers is the kind of object that the value names.
	Refers Kind

	// API is the parameter's name, wherever Create, Set or Read does not differ.
	// A field with no name at all is sent and read by code of its own.
	API, Create, Set, Read string
	// Setting groups the fields that change together, where their object has no single updating call.
	Setting Setting
	// Wire is the API's spelling of Words, or of false and true (by default off and on).
	Wire []string
	// Clear is what an update sends to unset the field; ClearEmpty sends the empty text.
	Clear      string
	ClearEmpty bool

	// Replaces reports whether a change needs a new object.
	Replaces func(from, to string) bool
	// Billed marks a field whose change alters what the account pays.
	Billed bool

	index  []int
	parent []*Field
}

// Setting is a group of fields that one call changes.
type Setting string

// The settings.
const (
	SettingName                   Setting = "name"
	SettingResourceGroup          Setting = "resource group"
	SettingState                  Setting = "state"
	SettingDeleteProtection       Setting = "delete protection"
	SettingModificationProtection Setting = "modification protection"
	SettingChargeType             Setting = "charge type"
	SettingSpec                   Setting = "spec"
	SettingInternetBilling        Setting = "internet billing"
	SettingPayType                Setting = "pay type"
)

// Condition holds while the field Key applies and has the value Is, or, with Not, any other.
type Condition struct {
	Key string
	Is  string
	Not bool
}

// Shape is a pattern with its meaning in words.
type Shape struct {
	// Pattern compiles at its first call, since most runs need few of them.
	Pattern func() *regexp.Regexp
	Means   string
	// Lower says that letter case means nothing, so the canonical text is in lower case.
	Lower bool
}

// NewShape returns the shape of the texts that a pattern matches as a whole.
func NewShape(pattern, means string) *Shape {
	compile := func() *regexp.Regexp { return regexp.MustCompile("^(?:" + pattern + ")$") }
	return &Shape{Pattern: sync.OnceValue(compile), Means: means}
}

func (s *Shape) lower() *Shape {
	s.Lower = true
	return s
}

func always(_, _ string) bool { return true }

// CreateName is the parameter of the creating call, or "".
func (f *Field) CreateName() string { return f.apiName(f.Create) }

// SetName is the parameter of the updating call, or "".
func (f *Field) SetName() string { return f.apiName(f.Set) }

// ReadNames are the reply fields that may hold the value, the preferred one first.
func (f *Field) ReadNames() []string { return List(f.apiName(f.Read)) }

func (f *Field) apiName(special string) string {
	if special == None {
		return ""
	}
	return cmp.Or(special, f.API)
}

// Clearable reports whether an update has a value that unsets the field.
func (f *Field) Clearable() bool { return f.Clear != "" || f.ClearEmpty }

// For reports whether listeners of the protocol have this field.
func (f *Field) For(p Protocol) bool { return f.On == nil || slices.Contains(f.On, p) }

// spellings returns the canonical values and the API's words for them, in the same order.
func (f *Field) spellings() (ours, theirs []string) {
	ours, theirs = f.Words, f.Words
	if f.Type == Switch {
		ours, theirs = []string{"false", "true"}, []string{"off", "on"}
	}
	if f.Wire != nil {
		theirs = f.Wire
	}
	return ours, theirs
}

// ToWire spells a canonical value as the API does.
func (f *Field) ToWire(value string) string {
	ours, theirs := f.spellings()
	if i := slices.Index(ours, value); i >= 0 {
		return theirs[i]
	}
	return value
}

// FromWire turns a reply's value into a canonical one. The service leaves out
// what is unset, so the empty text gives the default. A word that the table
// does not know is kept as it is.
func (f *Field) FromWire(text string) string {
	if text == "" || text == f.Clear || (text == "0" && f.Min > 0 && f.Type != Text) {
		return f.Default
	}
	ours, theirs := f.spellings()
	if i := indexFold(theirs, text); i >= 0 {
		return ours[i]
	}
	if value, err := f.Parse(text); err == nil {
		return value
	}
	if f.Type == Set {
		return joinSet(List(text))
	}
	return text
}

// List splits the canonical text of a set.
func List(value string) []string {
	if value == "" {
		return nil
	}
	return strings.Split(value, ",")
}

func joinSet(items []string) string {
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(items))), ",")
}

func indexFold(words []string, text string) int {
	return slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(word, text) })
}
