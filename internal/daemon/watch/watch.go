// Package watch says when some files may have changed. It watches directories
// rather than files, since editors, git and certbot replace a file rather than
// write to it, and it watches every symbolic link on the way to one.
package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/fsnotify/fsnotify"
)

// Watcher gives hints. Whether anything has really changed is for its user to
// find out. Only one goroutine calls its methods.
type Watcher struct {
	hints chan struct{}
	// events is nil until the system has granted a watcher.
	events *fsnotify.Watcher
}

// New returns a watcher that follows nothing yet.
func New() *Watcher { return &Watcher{hints: make(chan struct{}, 1)} }

// Hints receives a value after any number of events.
func (w *Watcher) Hints() <-chan struct{} { return w.hints }

// Follow replaces what is watched by some files and directories, which need not
// exist. Call it again after each hint, since links may lead elsewhere by then.
// After an error, changes may go unnoticed.
func (w *Watcher) Follow(files, dirs []string) error {
	if w.events == nil {
		events, err := fsnotify.NewWatcher()
		if err != nil {
			return explain(err)
		}
		w.events = events
		go w.relay(events)
	}
	wanted := directories(files, dirs)
	for _, dir := range w.events.WatchList() {
		if !wanted[dir] {
			_ = w.events.Remove(dir) // It fails for a directory that is gone, and its watch with it.
		}
	}
	var failed string
	var failure error
	for dir := range wanted {
		switch err := w.events.Add(dir); {
		case errors.Is(err, fs.ErrNotExist):
			w.hint() // It went while the links were being followed.
		case err != nil && (failure == nil || dir < failed):
			failed, failure = dir, fmt.Errorf("%s: %w", dir, explain(err))
		}
	}
	return failure
}

func explain(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EMFILE) {
		return fmt.Errorf("%w; raise fs.inotify.max_user_watches and fs.inotify.max_user_instances", err)
	}
	return err
}

// relay takes an error for a hint too, since it stands for events that were lost.
func (w *Watcher) relay(events *fsnotify.Watcher) {
	for open := true; open; w.hint() {
		select {
		case _, open = <-events.Events:
		case _, open = <-events.Errors:
		}
	}
}

func (w *Watcher) hint() {
	select {
	case w.hints <- struct{}{}:
	default:
	}
}

// Close ends all watching.
func (w *Watcher) Close() error {
	if w.events == nil {
		return nil
	}
	return w.events.Close()
}
