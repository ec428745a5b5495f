package spec

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/slbsync/slbsync/internal/model"
)

// Schema returns a JSON Schema (draft 7) of one document, for editors. It knows
// keys, types and ranges; only Load checks how objects fit together.
func Schema() []byte {
	root := objectSchema(documentLayout)
	root.Dialect = "http://json-schema.org/draft-07/schema#"
	root.Title = "slbsync topology"
	root.Description = "What one owner has in one region of Alibaba Cloud Server Load Balancer."
	root.PatternProperties = map[string]*schema{"^x-": {Description: "A key of your own, for anchors."}}
	root.Definitions = map[string]*schema{
		"variable": {Type: "string", Pattern: `\$\{[A-Za-z_][A-Za-z0-9_]*(:-[^}]*)?\}`},
		"switch": anyOf(&schema{Type: "boolean"},
			&schema{Type: "string", Pattern: whole(anyCase("true", "false", "on", "off", "yes", "no"))}, ref("variable")),
	}
	root.Definitions[extendsKey], root.Definitions[varsKey], root.Definitions["profile"] = extendsSchema(), varsSchema(), profileSchema()
	for _, y := range layouts {
		root.Definitions[y.definition()], root.Definitions[y.completeDefinition()] = objectSchema(y), completeSchema(y)
	}
	root.Required = []string{versionRow.Key}
	root.If = &schema{Not: onlyProfilesSchema()}
	root.Then = ref(documentLayout.completeDefinition())
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(root); err != nil {
		panic(err) // The schema holds nothing that JSON lacks.
	}
	return out.Bytes()
}

// schema is the part of JSON Schema that is used here.
type schema struct {
	Dialect     string          `json:"$schema,omitempty"`
	Ref         string          `json:"$ref,omitempty"`
	Title       string          `json:"title,omitempty"`
	Description string          `json:"description,omitempty"`
	Default     json.RawMessage `json:"default,omitempty"`

	Type      string   `json:"type,omitempty"`
	Enum      []string `json:"enum,omitempty"`
	Pattern   string   `json:"pattern,omitempty"`
	MinLength int      `json:"minLength,omitempty"`
	MaxLength int      `json:"maxLength,omitempty"`
	Minimum   *int     `json:"minimum,omitempty"`
	Maximum   *int     `json:"maximum,omitempty"`

	Items    *schema `json:"items,omitempty"`
	MinItems int     `json:"minItems,omitempty"`
	MaxItems int     `json:"maxItems,omitempty"`

	Required          []string           `json:"required,omitempty"`
	Properties        map[string]*schema `json:"properties,omitempty"`
	PatternProperties map[string]*schema `json:"patternProperties,omitempty"`
	// Others is a pointer to false where unknown keys are refused.
	Others *bool `json:"additionalProperties,omitempty"`

	AnyOf []*schema `json:"anyOf,omitempty"`
	AllOf []*schema `json:"allOf,omitempty"`
	Not   *schema   `json:"not,omitempty"`
	If    *schema   `json:"if,omitempty"`
	Then  *schema   `json:"then,omitempty"`

	Definitions map[string]*schema `json:"definitions,omitempty"`
}

func ref(name string) *schema { return &schema{Ref: "#/definitions/" + name} }

func anyOf(choices ...*schema) *schema { return &schema{AnyOf: choices} }

func whole(pattern string) string { return "^(?:" + pattern + ")$" }

// anyCase matches the words in any letter case. JSON Schema has no flag for that.
func anyCase(words ...string) string {
	var pattern strings.Builder
	for i, word := range words {
		if i > 0 {
			pattern.WriteByte('|')
		}
		for _, r := range regexp.QuoteMeta(word) {
			if unicode.IsLetter(r) {
				fmt.Fprintf(&pattern, "[%c%c]", unicode.ToUpper(r), unicode.ToLower(r))
			} else {
				pattern.WriteRune(r)
			}
		}
	}
	return pattern.String()
}

// definition is the layout's name in the schema.
func (y *layout) definition() string {
	return strings.ToLower(strings.NewReplacer(" ", "-", "/", "-").Replace(y.noun))
}

func objectSchema(y *layout) *schema {
	s := groupSchema(y, "")
	for _, p := range y.parts {
		s.Properties[p.key] = partSchema(p)
		s.Properties[p.key].Description = p.doc
	}
	s.Properties[varsKey] = described(ref(varsKey), "Variables for this object and all that is inside it.")
	if y == listenerLayout {
		for _, protocol := range model.Protocols {
			s.AllOf = append(s.AllOf, forProtocol(protocol, protocolSchema(y, "", protocol)))
		}
	}
	if y.short != "" {
		return anyOf(s, fieldSchema(y.rowsFor(y.short)[0]))
	}
	return s
}

// groupSchema describes the table's keys in a group, or in the object itself for "".
func groupSchema(y *layout, group string) *schema {
	s := &schema{Type: "object", Properties: map[string]*schema{}, Others: new(false)}
	s.Properties[extendsKey] = described(ref(extendsKey), "The profiles to start from. The later ones win.")
	for _, name := range y.keysIn(group) {
		key := dotted(group, name)
		if y.keys[key] {
			inner := groupSchema(y, key)
			if y.switchOf(key) != "" {
				inner = anyOf(inner, ref("switch"))
			}
			inner.Description = groupDoc(y, key)
			s.Properties[name] = inner
		} else if rows := y.rowsFor(key); len(rows) > 0 {
			s.Properties[name] = keySchema(rows)
		}
	}
	return s
}

func groupDoc(y *layout, group string) string {
	if key := y.switchOf(group); key != "" {
		return y.rowsFor(key)[0].Doc + " Takes true, false or a mapping."
	}
	return "A mapping with " + strings.Join(y.keysIn(group), ", ") + "."
}

// keySchema admits what any row of a key admits. protocolSchema narrows it.
func keySchema(rows []*model.Field) *schema {
	s := fieldSchema(rows[0])
	var docs []string
	for _, f := range rows {
		if !sameValues(f, rows[0]) {
			s.AnyOf = append(s.AnyOf, fieldSchema(f).AnyOf...)
		}
		if !slices.Contains(docs, f.Doc) {
			docs = append(docs, f.Doc)
		}
	}
	s.Description, s.Default = strings.Join(docs, " "), defaultJSON(rows[0])
	return s
}

func sameValues(a, b *model.Field) bool {
	return a.Type == b.Type && a.Min == b.Min && a.Max == b.Max && a.Shape == b.Shape && slices.Equal(a.Words, b.Words)
}

// protocolSchema refuses the keys and values that listeners of one protocol do not have.
func protocolSchema(y *layout, group string, protocol model.Protocol) *schema {
	s := &schema{Properties: map[string]*schema{}}
	for _, name := range y.keysIn(group) {
		key := dotted(group, name)
		rows := y.rowsFor(cmp.Or(y.switchOf(key), key))
		own := slices.IndexFunc(rows, func(f *model.Field) bool { return f.For(protocol) })
		switch p := y.part(key); {
		case p != nil && p.on != nil && !slices.Contains(p.on, protocol), len(rows) > 0 && own < 0:
			s.Properties[name] = &schema{Not: &schema{}}
		case y.keys[key]:
			if inner := protocolSchema(y, key, protocol); len(inner.Properties) > 0 {
				s.Properties[name] = inner
			}
		case p == nil:
			f := rows[own]
			if slices.ContainsFunc(rows, func(other *model.Field) bool { return !sameValues(f, other) }) {
				s.Properties[name] = fieldSchema(f)
			}
		}
	}
	return s
}

func partSchema(p part) *schema {
	text := &schema{Type: "string", MinLength: 1}
	switch p.form {
	case one:
		return &schema{AllOf: []*schema{ref(p.of.definition())}}
	case list:
		return &schema{Type: "array", Items: ref(p.of.definition())}
	case words:
		return anyOf(&schema{Type: "array", Items: anyOf(ref(p.of.definition()), &schema{Type: "string", Pattern: `[,\s\[]`})}, text)
	case values:
		return anyOf(&schema{Type: "array", Items: anyOf(fieldSchema(p.row), text), MinItems: 1}, text, &schema{Type: "integer"})
	case whitelist:
		return anyOf(&schema{Type: "array", Items: text, MinItems: 1}, text, &schema{Type: "boolean"})
	case tagMap:
		value := anyOf(&schema{Type: "string"}, &schema{Type: "number"}, &schema{Type: "boolean"})
		return &schema{Type: "object", PatternProperties: map[string]*schema{"": value}}
	case profileMap:
		return &schema{Type: "object", PatternProperties: map[string]*schema{"": ref("profile")}}
	case patterns:
		return anyOf(&schema{Type: "array", Items: text}, text)
	default:
		return fieldSchema(p.row)
	}
}
