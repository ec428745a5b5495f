package render

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/slbsync/slbsync/internal/text"
)

// JSON prints one result as an indented object. Like the text forms, it holds no character that could act on a terminal.
func JSON[T any](w io.Writer, result T) error {
	freeMemory()
	return SmallJSON(w, result)
}

// SmallJSON is JSON for a result that is not worth freeing memory for.
func SmallJSON[T any](w io.Writer, result T) error {
	out := &indenter{out: bufio.NewWriter(w)}
	if err := newEncoder(out).Encode(result); err != nil {
		return err
	}
	return out.out.Flush()
}

func newEncoder(w io.Writer) *json.Encoder {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder
}

// indenter lays out compact JSON as it passes. The encoder's own indenting would
// hold several copies of a fleet's plan in memory.
type indenter struct {
	out             *bufio.Writer
	depth           int
	quoted, escaped bool
	// opened says that the last character began an object or a list.
	opened bool
}

// Write takes whole characters, and leaves errors to Flush.
func (in *indenter) Write(data []byte) (int, error) {
	for rest := data; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if rest = rest[size:]; in.quoted {
			in.inString(r)
		} else {
			in.between(r)
		}
	}
	return len(data), nil
}

func (in *indenter) inString(r rune) {
	in.quoted, in.escaped = in.escaped || r != '"', !in.escaped && r == '\\'
	// The encoder has escaped the active characters of ASCII, but for DEL.
	if r >= unicode.MaxASCII && text.Clean(string(r)) != string(r) {
		fmt.Fprintf(in.out, `\u%04x`, r)
		return
	}
	_, _ = in.out.WriteRune(r)
}

func (in *indenter) between(r rune) {
	closes := r == '}' || r == ']'
	if closes {
		in.depth--
	}
	if in.opened != closes { // An empty object or list stays on its line.
		in.newline()
	}
	_, _ = in.out.WriteRune(r)
	in.opened, in.quoted = r == '{' || r == '[', r == '"'
	switch {
	case in.opened:
		in.depth++
	case r == ',':
		in.newline()
	case r == ':':
		_ = in.out.WriteByte(' ')
	}
}

func (in *indenter) newline() {
	_ = in.out.WriteByte('\n')
	_, _ = in.out.WriteString(strings.Repeat("  ", in.depth))
}
