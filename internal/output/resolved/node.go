package resolved

import (
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

const textTag = "!!str"

func text(s string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: textTag, Value: s} }

// literal is a number or a switch, which YAML and JSON spell alike.
func literal(s string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: s} }

func number(n int) *yaml.Node { return literal(strconv.Itoa(n)) }

func mapping() *yaml.Node { return &yaml.Node{Kind: yaml.MappingNode} }

func oneLine(items []*yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle, Content: items}
}

// put adds a key to a mapping, and returns its value.
func put(m *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	m.Content = append(m.Content, text(key), value)
	return value
}

func putList[T any](m *yaml.Node, key model.Kind, items []T, convert func(T) *yaml.Node) {
	put(m, string(key), &yaml.Node{Kind: yaml.SequenceNode, Content: list.Map(items, convert)})
}

// putSettings adds every setting that applies to an object and has a value, and returns the mapping.
func putSettings[T any](m *yaml.Node, table *model.Table[T], object *T) *yaml.Node {
	groups := map[string]*yaml.Node{}
	for _, f := range table.Applying(object) {
		value := table.Get(object, f)
		if value == "" || f.Derived {
			continue
		}
		group, key, nested := strings.Cut(f.Key, ".")
		if !nested {
			put(m, f.Key, setting(f, value))
			continue
		}
		if groups[group] == nil {
			groups[group] = put(m, group, mapping())
		}
		put(groups[group], key, setting(f, value))
	}
	return m
}

func setting(f *model.Field, value string) *yaml.Node {
	switch f.Type {
	case model.Number, model.Seconds, model.Switch:
		return literal(value)
	case model.Set:
		return oneLine(list.Map(model.List(value), text))
	default:
		return text(value)
	}
}
