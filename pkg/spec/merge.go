package spec

import (
	"cmp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// stackKind is a node whose content is several mappings for one object, the weakest first.
const stackKind yaml.Kind = 1 << 16

func layersOf(n *yaml.Node) []*yaml.Node {
	if n.Kind == stackKind {
		return n.Content
	}
	return []*yaml.Node{n}
}

// derive makes a node that stands in the files where another does.
func derive(from *yaml.Node, kind yaml.Kind, content []*yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: kind, Content: content, Line: from.Line, Column: from.Column, Alias: from.Alias}
}

func strongest(nodes []*yaml.Node) *yaml.Node { return nodes[len(nodes)-1] }

// isLayered reports whether an object is more than the keys of one mapping.
func isLayered(n *yaml.Node) bool {
	return n.Kind == stackKind || valueOf(n, extendsKey) != nil || valueOf(n, varsKey) != nil
}

// mergeKeys makes one mapping of several. combine gets the values of each key that more than one has.
func mergeKeys(layers []*yaml.Node, combine func(key string, values []*yaml.Node) *yaml.Node) *yaml.Node {
	if len(layers) == 1 {
		return layers[0]
	}
	var names []*yaml.Node
	var values [][]*yaml.Node
	index := map[string]int{}
	for _, layer := range layers {
		for name, value := range pairs(layer) {
			if i, seen := index[name.Value]; seen {
				names[i], values[i] = name, append(values[i], value)
			} else {
				index[name.Value] = len(names)
				names, values = append(names, name), append(values, []*yaml.Node{value})
			}
		}
	}
	content := make([]*yaml.Node, 0, 2*len(names))
	for i, name := range names {
		value := values[i][0]
		if len(values[i]) > 1 {
			value = combine(name.Value, values[i])
		}
		content = append(content, name, value)
	}
	return derive(strongest(layers), yaml.MappingNode, content)
}

func replace(_ string, values []*yaml.Node) *yaml.Node { return strongest(values) }

// merge makes one mapping of an object's layers. The objects inside it are left as stacks, to be merged when they are opened.
func (p place) merge(layers []*yaml.Node, y *layout) *yaml.Node {
	return mergeKeys(layers, func(key string, values []*yaml.Node) *yaml.Node {
		last, part := strongest(values), y.part(key)
		if y.keys[key] {
			return p.stackGroup(values, y.switchOf(key) != "")
		}
		values = lastRun(values, last.Kind)
		switch {
		case part == nil || len(values) == 1:
		case part.form == tagMap && last.Kind == yaml.MappingNode:
			return mergeKeys(values, replace)
		case part.form == one && last.Kind == yaml.MappingNode:
			return derive(last, stackKind, values)
		case part.form == list && last.Kind == yaml.SequenceNode:
			return p.mergeLists(key, values, part.of)
		}
		return last
	})
}

// lastRun returns the values after the last one of another kind, which replaces all before it.
func lastRun(values []*yaml.Node, kind yaml.Kind) []*yaml.Node {
	start := len(values)
	for start > 0 && values[start-1].Kind == kind {
		start--
	}
	return values[start:]
}

// stackGroup combines the values of a key such as healthCheck. A bare true keeps what the others say.
func (p place) stackGroup(values []*yaml.Node, hasSwitch bool) *yaml.Node {
	last := strongest(values)
	if hasSwitch {
		values = slices.DeleteFunc(slices.Clone(values), func(n *yaml.Node) bool { return p.says(n, true) })
	}
	values = lastRun(values, yaml.MappingNode)
	if len(values) == 0 || p.says(last, true) && p.turnsOff(strongest(values)) {
		return last
	}
	return derive(last, stackKind, values)
}

// mergeGroup is merge for such a key. Turning it off drops its settings, and giving one turns it on again.
func (p place) mergeGroup(layers []*yaml.Node) *yaml.Node {
	for i, layer := range slices.Backward(layers) {
		if p.turnsOff(layer) {
			return mergeKeys(layers[min(i+1, len(layers)-1):], replace)
		}
	}
	return mergeKeys(layers, replace)
}

func (p place) turnsOff(group *yaml.Node) bool { return p.says(valueOf(group, "enabled"), false) }

// says reports whether a node is a switch in the given position.
func (p place) says(n *yaml.Node, position bool) bool {
	on, isSwitch := parseSwitch(p.peek(n))
	return isSwitch && on == position
}

// mergeLists stacks the items that are the same object, and keeps the others.
func (p place) mergeLists(key string, lists []*yaml.Node, y *layout) *yaml.Node {
	last := strongest(lists)
	if len(last.Content) == 0 {
		p.of(last).warnf("%s: [] removes nothing, since lists of objects are merged with those of the profile", key)
	}
	type sighting struct{ item, list int }
	var items []*yaml.Node
	seen := map[string]sighting{}
	for i, list := range lists {
		for _, item := range list.Content {
			id := p.identity(item, y)
			earlier, known := seen[id]
			// Two of a kind in one list stay apart, to be reported as that.
			if id == "" || !known || earlier.list == i {
				seen[id], items = sighting{len(items), i}, append(items, item)
				continue
			}
			items[earlier.item] = derive(item, stackKind, append(layersOf(items[earlier.item]), item))
			seen[id] = sighting{earlier.item, i}
		}
	}
	return derive(last, yaml.SequenceNode, items)
}

// identity returns what tells an item from the others of its list, or "" if that cannot be read.
func (p place) identity(item *yaml.Node, y *layout) string {
	layers := layersOf(item)
	if isLayered(item) {
		p, layers, _ = p.unfold(item) // A fault is reported when the item is opened, too.
	}
	var words []string
	for _, key := range y.identity() {
		var given *yaml.Node
		for _, layer := range layers {
			given = cmp.Or(valueOf(layer, key), given)
		}
		text := p.peek(given)
		if canonical, err := y.rowsFor(key)[0].Parse(strings.TrimSpace(text)); err == nil {
			text = canonical
		}
		words = append(words, text)
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

// identity returns the keys by which lists of these objects are merged.
func (y *layout) identity() []string {
	switch y {
	case listenerLayout:
		return []string{"protocol", "port"}
	case sniLayout:
		return []string{"domain"}
	case testLayout:
		return []string{"url", "from"}
	}
	return []string{"name"}
}
