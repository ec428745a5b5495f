//go:build unix

package render_test

import (
	"io"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/pkg/planner"
)

func onATerminal(t *testing.T, r *render.Report) string {
	t.Helper()
	screen, terminal, err := pty.Open()
	if err != nil {
		t.Skipf("there is no terminal to open: %v", err)
	}
	defer screen.Close()
	go func() {
		defer terminal.Close()
		_ = render.Text(terminal, r) // What arrives is checked.
	}()
	shown, _ := io.ReadAll(screen) // Closing the terminal ends it with an error.
	return string(shown)
}

func TestColourIsOnlyForATerminalThatWantsIt(t *testing.T) {
	r := reportOf(withTraffic(class("tcp://:22\x1b[2J", "ssh", "refused", planner.Disruptive)))
	t.Setenv("TERM", "xterm")
	t.Setenv("NO_COLOR", "")
	contains(t, onATerminal(t, r), "\x1b[31m  tcp://:22\\x1b[2J  ssh → refused  [disruptive]\x1b[0m")
	uncoloured := printed(t, render.Text, r)
	if strings.Contains(uncoloured, "\x1b") {
		t.Errorf("a file gets %q", uncoloured)
	}
	for name, value := range map[string]string{"NO_COLOR": "1", "TERM": "dumb"} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(name, value)
			if shown := strings.ReplaceAll(onATerminal(t, r), "\r\n", "\n"); shown != uncoloured {
				t.Errorf("the terminal gets %q", shown)
			}
		})
	}
}
