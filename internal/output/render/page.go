package render

import (
	"bufio"
	"fmt"
	"io"
	"os"

	"github.com/fatih/color"
	"golang.org/x/term"

	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

// page writes lines, in which nothing that a user or the service wrote can act on a terminal.
type page struct {
	*bufio.Writer
	coloured bool
}

func newPage(w io.Writer) page {
	file, isFile := w.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd()))
	return page{bufio.NewWriter(w), terminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

// The styles of lines.
const (
	plain   = color.Reset
	heading = color.Bold
	alarm   = color.FgRed
	caution = color.FgYellow
)

var effectStyles = map[planner.Effect]color.Attribute{planner.Disruptive: alarm, planner.Unverified: caution, planner.Billed: color.FgMagenta}

func (p page) line(format string, args ...any) { p.styled(plain, format, args...) }

func (p page) styled(style color.Attribute, format string, args ...any) {
	line := text.Clean(fmt.Sprintf(format, args...))
	if p.coloured && style != plain {
		paint := color.New(style)
		paint.EnableColor() // Or else it would go by the process's stdout.
		line = paint.Sprint(line)
	}
	_, _ = p.WriteString(line + "\n") // Flush reports the error.
}
