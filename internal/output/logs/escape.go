package logs

import (
	"fmt"
	"io"
	"unicode"

	"github.com/slbsync/slbsync/internal/text"
)

// escaper writes as JSON escapes the characters beyond ASCII that could act on a terminal.
// The encoders have seen to those of ASCII, but for DEL. Each write is one whole entry.
type escaper struct{ out io.Writer }

func (e escaper) Write(entry []byte) (int, error) {
	safe := make([]byte, 0, len(entry))
	for _, r := range string(entry) {
		if r >= unicode.MaxASCII && text.Clean(string(r)) != string(r) {
			safe = fmt.Appendf(safe, `\u%04x`, r)
		} else {
			safe = append(safe, string(r)...)
		}
	}
	if _, err := e.out.Write(safe); err != nil {
		return 0, err
	}
	return len(entry), nil
}
