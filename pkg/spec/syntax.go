package spec

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"
)

// parseFile hands each document of a file to use, with aliases and merges resolved.
func parseFile(at place, text string, use func(place, *yaml.Node)) {
	text = mendText(text)
	if countEntries(text) > maxEntries {
		at.abandonf("the file has more than the limit of %d keys and list items; split it", maxEntries)
		return
	}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	r := resolver{file: at, anchors: map[*yaml.Node]extent{}}
	empty := true
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			reportSyntax(at, text, err)
			return
		}
		root := document.Content[0]
		if _, ok := r.resolve(root, 0); !ok {
			return
		}
		if !isNull(root) {
			empty = false
			use(at.of(root), root)
		}
	}
	if empty {
		at.abandonf("the file is empty or holds only comments; it may be half written, so fill it or remove it")
	}
}

var (
	newerDirective = regexp.MustCompile(`(?m)^%YAML[ \t]+1\.2\b`)
	// tabbedBlank is a line with nothing, or just a comment, after a tab.
	tabbedBlank = regexp.MustCompile(`(?m)^ *\t[ \t]*(#|$)`)
	// jsonEscape has the escapes that the parser lacks: a slash, and a pair of surrogates. \\ is there to be passed over.
	jsonEscape = regexp.MustCompile(`\\[\\/]|\\u[dD][89abAB]..\\u[dD][c-fC-F]..`)
)

// mendText rewrites what is valid YAML, but is refused by the parser. Lines keep their numbers.
func mendText(text string) string {
	if strings.Contains(text, "%YAML") {
		text = newerDirective.ReplaceAllString(text, "%YAML 1.1")
	}
	if strings.Contains(text, "\t") {
		text = tabbedBlank.ReplaceAllStringFunc(text, func(blank string) string {
			return strings.TrimRight(strings.ReplaceAll(blank, "\t", " "), " ")
		})
	}
	if strings.Contains(text, `\`) && json.Valid([]byte(text)) {
		text = jsonEscape.ReplaceAllStringFunc(text, func(escape string) string {
			var char string
			_ = json.Unmarshal([]byte(`"`+escape+`"`), &char) // The whole text is valid JSON.
			return strings.ReplaceAll(char, `\`, `\\`)
		})
	}
	return text
}

// countEntries counts the marks that can start a key or a list item. The parser
// builds a whole document before returning it, so its memory must be bounded first.
func countEntries(text string) int {
	n := 0
	for _, mark := range []string{",", ":", "[", "?", "- ", "-\t", "-\n", "-\u0085", "-\u2028", "-\u2029"} {
		n += strings.Count(text, mark)
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }
