package spec

import (
	"errors"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// describe names the shape of a node without quoting it.
func describe(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.MappingNode:
		return "a mapping"
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case isNull(n):
		return "null"
	}
	return "a single value"
}

// wrongShape reports a node that is not what its key takes.
func (p place) wrongShape(n *yaml.Node, key, want string) {
	if isNull(n) {
		p.of(n).errorf("%s has no value; it must be %s (was the file cut short, or a template left unfilled?)", key, want)
		return
	}
	p.of(n).errorf("%s must be %s, not %s%s", key, want, describe(n), colonHint(n.Value))
}

// text returns a scalar as it was written, with its variables replaced. YAML's
// own types play no part, so 443 equals "443", and the text on stays on.
func (p place) text(n *yaml.Node, key string) (string, bool) {
	if n.Kind != yaml.ScalarNode || isNull(n) {
		p.wrongShape(n, key, "a single value")
		return "", false
	}
	text := n.Value
	if n.Tag != expandedTag && strings.Contains(text, "${") {
		var err error
		if text, err = p.of(n).expand(text); err != nil {
			if !errors.Is(err, errReported) {
				p.of(n).errorf("%s %v", key, err)
			}
			return "", false
		}
	}
	if looksLikeKey(text) {
		p.of(n).errorf("%s: %s", key, pemInTopology)
		return "", false
	}
	return text, true
}

// parse returns the canonical value of a field.
func (p place) parse(n *yaml.Node, f *model.Field) (string, bool) {
	if f.Type == model.Set {
		return p.parseSet(n, f)
	}
	text, ok := p.text(n, f.Key)
	if !ok {
		return "", false
	}
	return p.of(n).parseText(text, f)
}

func (p place) parseText(text string, f *model.Field) (string, bool) {
	value, err := f.Parse(text)
	// Space around a value, such as the newline of a command's output, counts only where the field can hold it.
	if trimmed := strings.TrimSpace(text); trimmed != text && (err != nil || f.Shape == nil) {
		value, err = f.Parse(trimmed)
	}
	if err != nil {
		hint := lookalikeHint(text)
		if hint == "" {
			hint = didYouMean(text, f.Words)
		}
		p.errorf("%s %v%s", f.Key, err, hint)
	}
	return value, err == nil
}

func (p place) parseSet(n *yaml.Node, f *model.Field) (string, bool) {
	items, ok := p.items(n, f.Key)
	if !ok {
		return "", false
	}
	var values []string
	for _, item := range items {
		value, valid := p.text(item, "an item of "+f.Key)
		if valid {
			value, valid = p.of(item).parseText(value, f)
		}
		values, ok = append(values, value), ok && valid
	}
	if !ok {
		return "", false
	}
	return p.of(n).parseText(strings.Join(values, ","), f)
}

// parseSwitch reads true or false in any of their spellings.
func parseSwitch(text string) (on, ok bool) {
	value, err := (&model.Field{Type: model.Switch}).Parse(strings.TrimSpace(text))
	return value == "true", err == nil
}
