package spec

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"
)

// parseFile hands each document of a file to use, with aliases and merges resolved.
func parseFile(at place, data []byte, use func(place, *yaml.Node)) {
	text, err := decodeText(data)
	if err != nil {
		at.abandonf("cannot read it: %v", err)
		return
	}
	if !checkText(at, text) {
		return
	}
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

// slips are the usual causes of a syntax error. The group marks the character at fault.
var slips = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile(`^[ -]*(\t)\s*[^\s#]`), "a tab is used for indentation; YAML takes only spaces"},
	{regexp.MustCompile(`^[ -]*(?:[\w.-]+:)?([\x{a0}\x{3000}])`), "this is a no-break or full-width space; YAML takes only plain spaces here"},
	{regexp.MustCompile("^(```)"), "this is a Markdown code fence; remove the lines that start with ```"},
	{regexp.MustCompile(`^(?:[ -]*|[^#"']*[{,] *)[\w.-]+ *(：)`), `a full-width colon (：) follows the key; write ":" and a space`},
	{regexp.MustCompile(`^[^#"']*[\[{][^#"']*(，)`), `a full-width comma (，) separates the items; write ","`},
	{regexp.MustCompile(`^[^#"']*[ \[,](\*)[./]`), `a value that starts with * must be quoted, as in "*.shop.example"`},
	{regexp.MustCompile(`^[^#]*(?:[:-] +|^ *)[\[{](?:[^#"']|"[^"]*"|'[^']*')*?(\$)\{`), `a variable inside [ ] or { } must be quoted, as in "${NAME}"`},
	{regexp.MustCompile(`^(<{7}|={7}|>{7})( |$)`), "the file has an unresolved merge conflict"},
	{regexp.MustCompile(`^[ -]*[A-Za-z]+(:)[^\s:]+$`), "a colon needs a space after it"},
}

var (
	syntaxLine    = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
	// The library counts lines from 0 in these errors of its parser, and from 1 in those of its scanner.
	parserError = regexp.MustCompile(`^did not find expected (key|node content|'-'|',')`)
)

// reportSyntax explains an error of the YAML library, which names no column and
// often the start of the enclosing block rather than the faulty line.
func reportSyntax(at place, text string, err error) {
	message, line := err.Error(), 1
	if m := syntaxLine.FindStringSubmatch(message); m != nil {
		message = message[len(m[0]):]
		if m[1] != "" {
			line, _ = strconv.Atoi(m[1])
			if parserError.MatchString(message) {
				line++
			}
		}
	}
	if m := unknownAnchor.FindStringSubmatch(message); m != nil {
		at.offset(text, max(strings.Index(text, "*"+m[1]), 0)).
			abandonf("the alias *%s has no anchor &%[1]s before it in this file", m[1])
		return
	}
	if strings.HasPrefix(message, "exceeded max depth") {
		at.at(line, 1).abandonf(tooDeep, maxDepth)
		return
	}
	if slip, advice := findSlip(at, text, line); advice != "" {
		if slip.line > line+1 {
			// So far from the blamed line, the slip may not be the only cause.
			advice += fmt.Sprintf(" (not valid YAML from line %d: %s)", line, message)
		}
		slip.abandonf("%s", advice)
		return
	}
	if message == "did not find expected key" || message == "did not find expected '-' indicator" {
		message += "; check the indentation in the block that starts here"
	}
	at.at(line, 1).abandonf("not valid YAML: %s", message)
}

// findSlip looks for a usual mistake from just before the line that the library blames.
func findSlip(at place, text string, blamed int) (place, string) {
	const before, after, widest = 2, 200, 1000
	number := 0
	for line := range strings.SplitSeq(text, "\n") {
		if number++; number < blamed-before || len(line) > widest {
			continue
		}
		if number > blamed+after {
			break
		}
		for _, slip := range slips {
			if m := slip.pattern.FindStringSubmatchIndex(line); m != nil && !isAddressItem(line) {
				return at.at(number, at.offset(line, m[2]).column), slip.advice
			}
		}
	}
	return at, ""
}

// isAddressItem recognises a list item such as "- fd00:1::/64", whose colon is no slip.
var isAddressItem = regexp.MustCompile(`^ *- +[0-9A-Fa-f]{1,4}:[0-9A-Fa-f:./]+$`).MatchString
