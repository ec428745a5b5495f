package spec

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// slip is a cause of a syntax error. The pattern's group marks the character at fault.
type slip struct {
	pattern *regexp.Regexp
	advice  string
}

// slips are the usual ones.
var slips = []slip{
	{regexp.MustCompile(`^[ -]*(\t)\s*[^\s#]`), "a tab is used for indentation; YAML takes only spaces"},
	{regexp.MustCompile(`^[ -]*(?:[\w.-]+:)?([\x{a0}\x{3000}])`), "this is a no-break or full-width space; YAML takes only plain spaces here"},
	{regexp.MustCompile("^(```)"), "this is a Markdown code fence; remove the lines that start with ```"},
	{regexp.MustCompile(`^(?:[ -]*|[^#"']*[{,] *)[\w.-]+ *(：)`), `a full-width colon (：) follows the key; write ":" and a space`},
	{regexp.MustCompile(`^[^#"']*[\[{][^#"']*(，)`), `a full-width comma (，) separates the items; write ","`},
	{regexp.MustCompile(`^[^#"']*[ \[,](\*)[./]`), `a value that starts with * must be quoted, as in "*.shop.example"`},
	{regexp.MustCompile(`^[^#]*(?:[:-] +|^ *)[\[{](?:[^#"']|"[^"]*"|'[^']*')*?(\$)\{`), `a variable inside [ ] or { } must be quoted, as in "${NAME}"`},
	{regexp.MustCompile(`^\s*(//)`), "this is a comment of another language; JSON has none, and YAML's start with #"},
	{regexp.MustCompile(`^(<{7}|={7}|>{7})( |$)`), "the file has an unresolved merge conflict"},
	{regexp.MustCompile(`^[ -]*[A-Za-z]+(:)[^\s:]+$`), "a colon needs a space after it"},
}

// gaps are valid YAML that the parser refuses, by the start of the message that it gives.
var gaps = []struct {
	message string
	slip
}{
	{"did not find expected ','", slip{regexp.MustCompile(`^(?:[^#"']|"[^"]*"|'[^']*')*?[^\s"'#](\?)`), `a value with ? inside [ ] or { } must be quoted, as in "/up?deep=1"`}},
	{"found unknown escape", slip{regexp.MustCompile(`(\\)/`), `the escape \/ is read only in JSON files; write / alone`}},
	{"found unknown escape", slip{regexp.MustCompile(`(\\)[^\\"]`), `within double quotes a \ must be doubled; single quotes take it as it is`}},
	{"did not find expected alphabetic", slip{
		regexp.MustCompile(`(?:^|[\s\[{,])([&*])(?:[\w-]+[^\w\s,\]}-]|[^\x00-\x7f])`), "the name of an anchor can have only ASCII letters, digits, - and _; rename it",
	}},
}

// suspects returns the mistakes that may be behind a message, the likeliest first.
func suspects(message string) []slip {
	var likely []slip
	for _, gap := range gaps {
		if strings.HasPrefix(message, gap.message) {
			likely = append(likely, gap.slip)
		}
	}
	return append(likely, slips...)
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
	if slip, advice := findSlip(at, text, line, suspects(message)); advice != "" {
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
func findSlip(at place, text string, blamed int, slips []slip) (place, string) {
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
