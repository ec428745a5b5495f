package spec

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"gopkg.in/yaml.v3"
)

// expandedTag marks a node that was made from a string, whose variables are replaced already.
const expandedTag = "expanded"

// wordCost is the values that a word counts as. It becomes a node, which costs far more memory than its few bytes of text.
const wordCost = 8

// splitter turns one string into the items that it lists, and reports what is wrong with it.
type splitter func(at place, n *yaml.Node, key, text string) ([]*yaml.Node, bool)

// items returns the items of a list. One string may stand for the whole list, or for some of its items.
func (p place) items(n *yaml.Node, key string) ([]*yaml.Node, bool) {
	return p.itemsBy(splitWords, n, key)
}

func (p place) itemsBy(split splitter, n *yaml.Node, key string) ([]*yaml.Node, bool) {
	switch {
	case n.Kind == yaml.ScalarNode && !isNull(n):
		return p.itemsOfString(split, n, key)
	case n.Kind != yaml.SequenceNode:
		p.wrongShape(n, key, "a list")
		return nil, false
	case !slices.ContainsFunc(n.Content, mayList):
		return n.Content, true
	}
	var items []*yaml.Node
	sound := true
	for _, item := range n.Content {
		more, ok := []*yaml.Node{item}, true
		if mayList(item) {
			more, ok = p.itemsOfString(split, item, "an item of "+key)
		}
		items, sound = append(items, more...), sound && ok
	}
	return items, sound
}

func mayList(item *yaml.Node) bool {
	return item.Kind == yaml.ScalarNode && strings.ContainsAny(item.Value, "$,[|#; \t\n")
}

func (p place) itemsOfString(split splitter, n *yaml.Node, key string) ([]*yaml.Node, bool) {
	text, ok := p.text(n, key)
	if !ok {
		return nil, false
	}
	items, ok := split(p.of(n), n, key, text)
	if ok && items == nil && !arrayStart.MatchString(text) {
		p.of(n).errorf("%s is an empty string, which is what a broken template leaves; give a list, or [] for none", key)
		return nil, false
	}
	return items, ok
}

func splitWords(at place, n *yaml.Node, key, text string) (items []*yaml.Node, ok bool) {
	err := eachWord(text, func(word string) bool {
		items = append(items, wordNode(n, word))
		return at.spend(wordCost)
	})
	if err != nil {
		at.errorf("%s %v", key, err)
	}
	return items, err == nil && !at.file.loader.exhausted
}

func wordNode(from *yaml.Node, word string) *yaml.Node {
	n := derive(from, yaml.ScalarNode, nil)
	n.Tag, n.Value = expandedTag, word
	return n
}

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

// listToken is a piece of an array as JSON has it, or as Terraform and other tools print one.
var listToken = regexp.MustCompile(`^(?:"[^"]*"|'[^']*'|(?:to(?:list|set)\()?\[|\]\)?|[^\s,\[\]"']+)`)

var arrayStart = regexp.MustCompile(`^\s*(?:to(?:list|set)\()?\[`)

var errBrokenArray = errors.New("has a [ or a quote without its partner; was the list cut short?")

// eachWord yields the words of a text, which commas and spaces divide. Arrays among them give their items.
func eachWord(text string, yield func(string) bool) error {
	if !strings.ContainsAny(text, `[]"'`) {
		strings.FieldsFuncSeq(text, isSeparator)(yield)
		return nil
	}
	depth := 0
	for text = strings.TrimLeftFunc(text, isSeparator); text != ""; text = strings.TrimLeftFunc(text, isSeparator) {
		token := listToken.FindString(text)
		text = text[len(token):]
		switch {
		case token == "", token[0] == ']' && depth == 0:
			return errBrokenArray
		case token[0] == ']':
			depth--
		case strings.HasSuffix(token, "["):
			depth++
		case token[0] == '{' || token == "null":
			return errors.New("takes an array of plain values, without objects or null")
		case !yield(strings.ReplaceAll(strings.Trim(token, `"'`), `\/`, "/")):
			return nil
		}
	}
	if depth > 0 {
		return errBrokenArray
	}
	return nil
}
