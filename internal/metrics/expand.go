package metrics

import (
	"fmt"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
)

const placeholder = "{{servers}}"

// Expand replaces each {{servers}} by a regular expression for exactly these IDs.
// It is written for the kind of PromQL string in which it stands, and cannot end that string.
func Expand(query string, serverIDs []string) string {
	pattern := anyOf(serverIDs)
	var expanded strings.Builder
	for {
		before, after, found := strings.Cut(query, placeholder)
		expanded.WriteString(before)
		if !found {
			return expanded.String()
		}
		if endsInRawString(expanded.String()) {
			expanded.WriteString(pattern)
		} else {
			expanded.WriteString(strings.ReplaceAll(pattern, `\`, `\\`))
		}
		query = after
	}
}

func anyOf(ids []string) string {
	if len(ids) == 0 {
		return `[^\s\S]` // An empty pattern would match every series that lacks the label.
	}
	return "(?:" + strings.Join(list.Set(list.Map(ids, literal)), "|") + ")"
}

// literal spells by its code each character that could mean something to PromQL or in a pattern.
func literal(id string) string {
	var out strings.Builder
	for _, r := range id {
		switch {
		case 'a' <= r && r <= 'z', 'A' <= r && r <= 'Z', '0' <= r && r <= '9', r == '-', r == '_':
			out.WriteRune(r)
		default:
			fmt.Fprintf(&out, `\x{%x}`, r)
		}
	}
	return out.String()
}

// endsInRawString reports whether the start of a query leaves a backtick open.
func endsInRawString(start string) bool {
	var closer byte // What ends the present string or comment.
	for i := 0; i < len(start); i++ {
		switch c := start[i]; {
		case closer == 0 && c == '#':
			closer = '\n'
		case closer == 0 && (c == '"' || c == '\'' || c == '`'):
			closer = c
		case c == closer:
			closer = 0
		case c == '\\' && (closer == '"' || closer == '\''):
			i++
		}
	}
	return closer == '`'
}
