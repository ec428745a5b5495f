package daemon

import (
	"fmt"
	"strings"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/text"
)

// Supervisor is a service manager. The zero value is none.
type Supervisor struct {
	// Notify takes a message of systemd's notification protocol.
	Notify func(message string)
	// Watchdog is how long the manager waits for a sign of life. Zero is for ever.
	Watchdog time.Duration
}

// Systemd returns the manager that the environment names, if any.
func Systemd(log *zap.Logger) (Supervisor, error) {
	watchdog, err := systemd.SdWatchdogEnabled(false)
	warned := false
	return Supervisor{Watchdog: watchdog, Notify: func(message string) {
		_, err := systemd.SdNotify(false, message)
		if err != nil && !warned {
			log.Error("cannot reach systemd", zap.Error(err))
		}
		warned = err != nil
	}}, err
}

func (s Supervisor) send(message string) {
	if s.Notify != nil {
		s.Notify(message)
	}
}

func (d *Daemon) announce() {
	if line := d.summary(); line != d.announced {
		d.announced = line
		d.cfg.Supervisor.send("STATUS=" + line)
	}
}

// summary is the status line.
func (d *Daemon) summary() string {
	switch {
	case d.stopping:
		return "stopping"
	case d.invalid != "":
		first, _, _ := strings.Cut(d.invalid, "\n")
		return "the files are invalid: " + text.Clean(first)
	case d.accepted == nil:
		return "reading the files"
	}
	parts := d.counts()
	if d.files.Removal != "" {
		parts = append(parts, "waiting for the files to settle")
	}
	if d.files.WatchErr != nil {
		parts = append(parts, "cannot watch the files")
	}
	if d.cfg.DryRun {
		parts = append(parts, "dry run")
	}
	if parts == nil {
		return "nothing is declared"
	}
	return strings.Join(parts, ", ")
}

func (d *Daemon) counts() (parts []string) {
	states, standby, unelected := map[State]int{}, 0, 0
	for _, s := range d.sites {
		switch {
		case s.term != nil:
			for _, o := range s.objects {
				states[o.shown()]++
			}
		case s.leader != "":
			standby++
		default:
			unelected++
		}
	}
	for _, state := range []State{Synced, Applying, Pending, Held, Paused, Failed, Orphaned} {
		if states[state] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", states[state], state))
		}
	}
	if standby > 0 {
		parts = append(parts, "standby for "+text.Count(standby, "topology"))
	}
	if unelected > 0 {
		parts = append(parts, "waiting for etcd for "+text.Count(unelected, "topology"))
	}
	return parts
}
