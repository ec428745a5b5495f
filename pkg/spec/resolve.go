package spec

import (
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

const tooDeep = "the nesting is deeper than the limit of %d levels"

// resolver prepares the documents of one file for reading. It replaces aliases
// and merge keys in place, sharing nodes rather than copying them, and counts
// what a copy would cost.
type resolver struct {
	file place
	// anchors has every anchored node that is complete.
	anchors map[*yaml.Node]extent
}

// extent is the size of a node with its aliases expanded.
type extent struct{ values, height int }

// resolve returns false when the rest of the file must not be read.
func (r *resolver) resolve(n *yaml.Node, depth int) (extent, bool) {
	at := r.file.of(n)
	if n.Kind == yaml.AliasNode {
		return r.alias(n, depth)
	}
	if depth > maxDepth {
		at.abandonf(tooDeep, maxDepth)
		return extent{}, false
	}
	if n.Style&yaml.TaggedStyle != 0 && (!strings.HasPrefix(n.Tag, "!!") || n.Tag == "!!binary") {
		at.errorf("YAML tags such as %s are not supported; quote a value that starts with !", n.Tag)
	}
	size := extent{values: 1 + len(n.Value)/bytesPerValue}
	if !at.spend(size.values) {
		return extent{}, false
	}
	for _, child := range n.Content {
		inner, ok := r.resolve(child, depth+1)
		if !ok {
			return extent{}, false
		}
		size = extent{size.values + inner.values, max(size.height, inner.height+1)}
	}
	if n.Kind == yaml.MappingNode {
		r.mapping(n)
	}
	if n.Anchor != "" {
		r.anchors[n] = size
	}
	return size, true
}

func (r *resolver) alias(n *yaml.Node, depth int) (extent, bool) {
	at := r.file.of(n)
	size, complete := r.anchors[n.Alias]
	switch {
	case !complete:
		at.abandonf("the alias *%s is inside the anchor that it refers to", n.Value)
		return extent{}, false
	case depth+size.height > maxDepth:
		at.abandonf(tooDeep, maxDepth)
		return extent{}, false
	}
	*n = *n.Alias
	n.Line, n.Column = at.line, at.column
	return size, at.spend(size.values)
}

// mapping reports and drops repeated keys, then adds the merged keys that the mapping lacks.
func (r *resolver) mapping(n *yaml.Node) {
	seen := map[string]*yaml.Node{}
	var merged *yaml.Node
	kept := n.Content[:0]
	for key, value := range pairs(n) {
		switch first := seen[key.Value]; {
		case key.Kind != yaml.ScalarNode:
			r.file.of(key).errorf("a key must be plain text; is this a template that was not filled in?")
		case looksLikeKey(key.Value):
			r.file.of(key).errorf("%s", pemInTopology)
		case first != nil && key.Tag == "!!merge":
			r.file.of(key).errorf("key \"<<\" is given twice; first at %s; to merge several anchors write <<: [*a, *b]", r.file.of(first))
		case first != nil:
			r.file.of(key).errorf("key %q is given twice; first at %s", key.Value, r.file.of(first))
		case key.Tag == "!!merge":
			seen[key.Value], merged = key, value
		default:
			seen[key.Value] = key
			kept = append(kept, key, value)
			r.file.file.extends = r.file.file.extends || key.Value == extendsKey
		}
	}
	sources := r.mergeSources(merged)
	r.warnOfLostKeys(kept, sources)
	for _, from := range sources {
		for key, value := range pairs(from) {
			if seen[key.Value] == nil {
				seen[key.Value] = key
				kept = append(kept, key, value)
			}
		}
	}
	n.Content = kept
}

// warnOfLostKeys reports each nested mapping that takes the place of a merged one with more keys.
func (r *resolver) warnOfLostKeys(own, sources []*yaml.Node) {
	if len(sources) == 0 {
		return
	}
	merged := map[string]*yaml.Node{}
	for _, from := range slices.Backward(sources) {
		for key, value := range pairs(from) {
			merged[key.Value] = value
		}
	}
	for key, value := range pairs(&yaml.Node{Content: own}) {
		if lost := keysOnlyIn(merged[key.Value], value); lost != nil && !r.file.turnsOff(value) {
			r.file.of(key).warnf("this %s replaces the whole of the one that << merges, so it loses %s; a profile and extends merge key by key",
				key.Value, strings.Join(lost, ", "))
		}
	}
}

// keysOnlyIn returns the keys of one mapping that another lacks.
func keysOnlyIn(a, b *yaml.Node) (keys []string) {
	if a == nil || a.Kind != yaml.MappingNode || b.Kind != yaml.MappingNode {
		return nil
	}
	has := map[string]bool{}
	for key := range pairs(b) {
		has[key.Value] = true
	}
	for key := range pairs(a) {
		if !has[key.Value] {
			keys = append(keys, key.Value)
		}
	}
	return keys
}

// mergeSources returns the mappings that the value of a merge key names, the strongest first.
func (r *resolver) mergeSources(value *yaml.Node) []*yaml.Node {
	if value == nil {
		return nil
	}
	sources := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		sources = value.Content
	}
	for _, from := range sources {
		if from.Kind != yaml.MappingNode {
			r.file.of(from).errorf("<< merges a mapping or a list of mappings, not %s", describe(from))
			return nil
		}
	}
	return sources
}

// pairs iterates over the keys and values of a mapping.
func pairs(n *yaml.Node) func(func(key, value *yaml.Node) bool) {
	return func(yield func(key, value *yaml.Node) bool) {
		for i := 0; i+1 < len(n.Content); i += 2 {
			if !yield(n.Content[i], n.Content[i+1]) {
				return
			}
		}
	}
}

// valueOf returns the value of a key, or nil if the node is no mapping with that key.
func valueOf(n *yaml.Node, key string) *yaml.Node {
	if n.Kind == yaml.MappingNode {
		for name, value := range pairs(n) {
			if name.Value == key {
				return value
			}
		}
	}
	return nil
}
