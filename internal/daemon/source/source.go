// Package source turns files that people and programs are writing into a
// series of whole topologies.
package source

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/pkg/spec"
)

const (
	// pollEvery takes the place of a watcher that does not work.
	pollEvery = 2 * time.Second
	// rest bounds the work that a busy neighbour of the files, such as a log, can cause.
	rest = 50 * time.Millisecond
)

// Watcher says when files may have changed, as a *watch.Watcher does.
type Watcher interface {
	Follow(files, dirs []string) error
	Hints() <-chan struct{}
}

// Config says what to read, and how patiently.
type Config struct {
	Paths   []string
	Options spec.Options
	Watcher Watcher
	// Settle is how long the files must stay as they are before they count, and
	// SettleRemoval how long if they have lost anything.
	Settle, SettleRemoval time.Duration
}

// State says whether the files can be acted on.
type State string

// The states.
const (
	Settling State = "settling"
	Valid    State = "valid"
	Invalid  State = "invalid"
)

// Update is the state of the files.
type Update struct {
	State State
	// Removal names something that settling files have lost.
	Removal string
	// Err says why the files are invalid.
	Err error
	// Result is set for valid files, and is the same one for as long as they do not change.
	Result *spec.Result
	// TrustedAt is when files that were new at the start have settled for a
	// removal. With no earlier version to compare, only the cloud shows what they lack.
	TrustedAt time.Time
	// WatchErr says why the files are polled rather than watched.
	WatchErr error
}

// Source reads the files whenever they have changed and settled.
type Source struct {
	Config
	updates chan Update
	recheck chan struct{}

	files, dirs []string
	watchErr    error
	// accepted is what the last valid files held, and nil before there were any.
	accepted  *inventory
	trustedAt time.Time
}

// New returns a source that does nothing until it is run.
func New(cfg Config) *Source {
	return &Source{Config: cfg, updates: make(chan Update), recheck: make(chan struct{}, 1)}
}

// Updates receives each change of state.
func (s *Source) Updates() <-chan Update { return s.updates }

// Recheck asks for an update even if no change was noticed. It does not block.
func (s *Source) Recheck() {
	select {
	case s.recheck <- struct{}{}:
	default:
	}
}

// Run sends updates until ctx ends.
func (s *Source) Run(ctx context.Context) {
	_, _ = s.load() // This only finds the files. They count once they have settled.
	seen := s.look()
	for {
		update, ok := s.settle(ctx, &seen)
		if !ok || !s.idle(ctx, update, &seen) {
			return
		}
		s.send(ctx, Update{State: Settling})
	}
}

func (s *Source) send(ctx context.Context, u Update) {
	u.WatchErr = s.watchErr
	select {
	case s.updates <- u:
	case <-ctx.Done():
	}
}

func (s *Source) load() (*spec.Result, error) {
	for _, path := range s.Options.VarFiles {
		// Opening a pipe again could block for ever.
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			s.files = s.Options.VarFiles
			return nil, fmt.Errorf("the daemon reads its files again and again, so --var-file %s must be a regular file", path)
		}
	}
	result, err := spec.Load(s.Paths, s.Options)
	s.files, s.dirs = result.Files, result.Dirs
	return result, err
}

// look watches first and reads then, so that no change falls between the two.
func (s *Source) look() snapshot {
	s.watchErr = s.Watcher.Follow(s.files, s.dirs)
	// What spec would read now shows new and lost files, but not what comes and goes beside them.
	found, err := spec.Find(s.Paths, s.Options)
	return take(s.files, fmt.Sprint(found.Files, found.Dirs, err))
}

// changed brings seen up to date, and reports whether it was not.
func (s *Source) changed(seen *snapshot) bool {
	before := seen.digest
	*seen = s.look()
	return seen.digest != before
}

// idle sends an update, repeats it on request, and returns true once the files differ from it.
func (s *Source) idle(ctx context.Context, update Update, seen *snapshot) bool {
	for due := true; ; {
		if due {
			s.send(ctx, update)
		}
		watching := s.watchErr == nil
		due = s.await(ctx, s.recheck, nil)
		if ctx.Err() != nil || s.changed(seen) {
			return ctx.Err() == nil
		}
		due = due || watching != (s.watchErr == nil)
		_ = clock.Real{}.Sleep(ctx, rest) // The next wait ends with ctx as well.
	}
}

// await returns when the files deserve another look, and reports whether that is for a request or the deadline.
func (s *Source) await(ctx context.Context, request <-chan struct{}, deadline <-chan time.Time) bool {
	var poll <-chan time.Time
	if s.watchErr != nil {
		poll = time.After(pollEvery)
	}
	select {
	case <-request:
		return true
	case <-deadline:
		return true
	case <-s.Watcher.Hints():
	case <-poll:
	case <-ctx.Done():
	}
	return false
}

// settle loads the files once they hold still. It returns false when ctx ends.
func (s *Source) settle(ctx context.Context, seen *snapshot) (Update, bool) {
	for (clock.Real{}).Sleep(ctx, s.Settle) == nil {
		if s.changed(seen) {
			continue
		}
		// A load may find files that were not looked at before, or overlap a write.
		result, err := s.load()
		if s.changed(seen) {
			continue
		}
		if err != nil {
			return Update{State: Invalid, Err: err}, true
		}
		found := list(result.Topologies, *seen)
		if lost := s.accepted.lostIn(found); lost != "" {
			s.send(ctx, Update{State: Settling, Removal: lost})
			if !s.holdsStill(ctx, seen, s.SettleRemoval-s.Settle) {
				continue
			}
		}
		if now := time.Now(); s.accepted == nil || now.Before(s.trustedAt) {
			s.trustedAt = now.Add(s.SettleRemoval - max(0, now.Sub(seen.modified)))
		}
		s.accepted = found
		return Update{State: Valid, Result: result, TrustedAt: s.trustedAt}, true
	}
	return Update{}, false
}

// holdsStill reports whether the files stay as they are for a while.
func (s *Source) holdsStill(ctx context.Context, seen *snapshot, d time.Duration) bool {
	deadline := time.After(d)
	for {
		over := s.await(ctx, nil, deadline)
		if ctx.Err() != nil || s.changed(seen) {
			return false
		}
		if over {
			return true
		}
		_ = clock.Real{}.Sleep(ctx, rest) // The next wait ends with ctx as well.
	}
}
