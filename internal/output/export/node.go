package export

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// olderScalars are switches, numbers and the merge key to a reader of YAML 1.1, which the encoder would not quote.
var olderScalars = regexp.MustCompile(`^(?i:<<|y|n|yes|no|on|off|[-+]?[0-9][0-9_]*(:[0-5]?[0-9])+(\.[0-9_]*)?)$`)

// str is text that loads as itself.
func str(s string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.ReplaceAll(s, "${", "$${")}
	if olderScalars.MatchString(s) {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

// bare is a key, a number or a switch.
func bare(s string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: s} }

func mapping() *yaml.Node { return &yaml.Node{Kind: yaml.MappingNode} }

func sequence(items ...*yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.SequenceNode, Content: items}
}

// words is a list of texts, on one line if they fit.
func words(items []string) *yaml.Node {
	n := sequence()
	for _, item := range items {
		n.Content = append(n.Content, str(item))
	}
	return compact(n)
}

func valueNode(f *model.Field, value string) *yaml.Node {
	switch f.Type {
	case model.Number, model.Seconds, model.Switch:
		return bare(value)
	case model.Set:
		return words(model.List(value))
	}
	return str(value)
}

// put adds a key to a mapping and returns the key's node.
func put(m *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	name := bare(key)
	m.Content = append(m.Content, name, value)
	return name
}

// putList adds a list unless it is empty.
func putList(m *yaml.Node, kind model.Kind, items []*yaml.Node) {
	if len(items) > 0 {
		put(m, string(kind), sequence(items...))
	}
}

// group returns the mapping under a key. It takes the place of a switch there,
// since giving any key of a group turns it on.
func group(m *yaml.Node, key string) *yaml.Node {
	for i := 0; i < len(m.Content); i += 2 {
		if m.Content[i].Value == key {
			if m.Content[i+1].Kind != yaml.MappingNode {
				m.Content[i+1] = mapping()
			}
			return m.Content[i+1]
		}
	}
	inner := mapping()
	put(m, key, inner)
	return inner
}

// maxFlow is the most characters of a mapping or list that is written on one line.
const maxFlow = 84

// compact puts a small mapping or list on one line, or else the small ones inside it.
func compact(n *yaml.Node) *yaml.Node {
	nested := false
	for _, child := range n.Content {
		if child.Kind == yaml.MappingNode {
			compact(child)
		}
		nested = nested || child.Kind == yaml.MappingNode || (child.Kind == yaml.SequenceNode && child.Style != yaml.FlowStyle)
	}
	if !nested && flowLength(n) <= maxFlow {
		n.Style = yaml.FlowStyle
	}
	return n
}

func flowLength(n *yaml.Node) int {
	length := len(n.Value)
	for _, child := range n.Content {
		length += flowLength(child) + len(", ")
	}
	return length
}

// shorthand turns a mapping of one key into that key's value.
func shorthand(m *yaml.Node) *yaml.Node {
	if len(m.Content) == 2 {
		return m.Content[1]
	}
	return compact(m)
}

// byName sorts mappings by the value of their first key.
func byName(items []*yaml.Node) []*yaml.Node {
	slices.SortFunc(items, func(a, b *yaml.Node) int { return strings.Compare(a.Content[1].Value, b.Content[1].Value) })
	return items
}

// encode appends a node to out, with indent before each line.
func encode(out *bytes.Buffer, n *yaml.Node, indent string) error {
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(n); err != nil {
		return err
	}
	if err := encoder.Close(); err != nil {
		return err
	}
	for line := range bytes.Lines(text.Bytes()) {
		out.WriteString(indent)
		out.Write(line)
	}
	return nil
}
