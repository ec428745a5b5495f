package spec

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gopkg.in/yaml.v3"
)

// Problem is one thing that is wrong with the input. Line and Column count
// from 1, and are 0 for a problem with a whole file.
type Problem struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
}

// String returns "file:line:col: message", on one line and without control characters.
func (p Problem) String() string {
	if p.File == "" {
		return printable(p.Message)
	}
	return printable(position(p.File, p.Line, p.Column) + ": " + p.Message)
}

// Error is the problems that made Load fail, in the order of the files. It
// holds at most 1,000, and then one that says so.
type Error struct {
	Problems []Problem
}

// Error returns the first 100 problems, one to a line.
func (e *Error) Error() string {
	var lines []string
	for _, p := range e.Problems[:min(len(e.Problems), maxPrinted)] {
		lines = append(lines, p.String())
	}
	if rest := len(e.Problems) - maxPrinted; rest > 0 {
		lines = append(lines, fmt.Sprintf("and %d more problems", rest))
	}
	return strings.Join(lines, "\n")
}

func position(file string, line, column int) string {
	if line == 0 {
		return file
	}
	return fmt.Sprintf("%s:%d:%d", file, line, column)
}

// printable escapes what would move a terminal's cursor or hide from the reader.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// source is one input file.
type source struct {
	loader *loader
	name   string
	// dir is what relative paths in the file start from.
	dir   string
	order int
	// extends says that the file may use profiles.
	extends bool
}

// place is a position in a file, and the address of the object that is read there.
type place struct {
	file         *source
	line, column int
	address      string
	scope        *scope
	// profile is the one that the position lies in, or nil.
	profile *profile
}

func (p place) String() string { return position(p.file.name, p.line, p.column) }

// of returns the place of a node of the same object, which a profile may have brought from another file.
func (p place) of(n *yaml.Node) place {
	if p.scope != nil {
		if p.file, p.profile = p.scope.document, p.file.loader.profileOf[n.Alias]; p.profile != nil {
			p.file = p.profile.at.file
		}
	}
	return p.at(n.Line, n.Column)
}

func (p place) at(line, column int) place {
	p.line, p.column = line, column
	return p
}

func (p place) errorf(format string, args ...any) { p.file.loader.errors.add(p, format, args) }

func (p place) warnf(format string, args ...any) { p.file.loader.warnings.add(p, format, args) }

// abandonf reports an error that leaves part of the input unread.
func (p place) abandonf(format string, args ...any) {
	p.errorf(format, args...)
	p.file.loader.incomplete = true
}

// findings collects problems. A mistake in an anchor or a profile is kept once, however often that is used.
type findings struct {
	list     []finding
	seen     map[finding]bool
	reports  int
	overflow bool
}

type finding struct {
	place
	message string
}

func (f *findings) add(at place, format string, args []any) {
	f.reports++
	if f.overflow = f.overflow || f.reports > maxReports; f.overflow {
		return
	}
	found := finding{at, clip(fmt.Sprintf(format, args...))}
	key := found
	key.address, key.scope, key.profile = "", nil, nil
	switch {
	case f.seen[key]:
		return
	case len(f.list) == maxProblems:
		f.overflow = true
		return
	case f.seen == nil:
		f.seen = map[finding]bool{}
	}
	f.seen[key] = true
	f.list = append(f.list, found)
}

// clip shortens a message in the middle, where a long value would be quoted.
func clip(message string) string {
	if len(message) <= maxMessage {
		return message
	}
	return strings.ToValidUTF8(message[:maxMessage*2/3]+"…"+message[len(message)-maxMessage/3:], "")
}

func (f *findings) sorted() []Problem {
	slices.SortStableFunc(f.list, func(a, b finding) int {
		return cmp.Or(a.file.order-b.file.order, a.line-b.line, a.column-b.column)
	})
	var problems []Problem
	for _, found := range f.list {
		if found.address != "" {
			found.message = found.address + ": " + found.message
		}
		problems = append(problems, Problem{found.file.name, found.line, found.column, printable(found.message + found.usage())})
	}
	if f.overflow {
		problems = append(problems, Problem{Message: "there may be more problems than are listed here"})
	}
	return problems
}

// claims remembers where things that must be unique first appeared.
type claims map[claim]place

// claim is a value within a namespace.
type claim struct{ space, value string }

// take records a claim, and returns the place of an earlier one.
func (c claims) take(space, value string, at place) (first place, taken bool) {
	if first, taken = c[claim{space, value}]; !taken {
		c[claim{space, value}] = at
	}
	return first, taken
}

// unique records a claim, and reports it if it is the second.
func (c claims) unique(noun, value string, at place) bool {
	first, taken := c.take(noun, value, at)
	if taken {
		at.errorf("%s %q is declared twice; first at %s", noun, value, first)
	}
	return !taken
}
