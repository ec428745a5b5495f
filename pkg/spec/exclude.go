package spec

import (
	"path"
	"path/filepath"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// checkExcludes reports the malformed patterns, which would let files in that are meant to stay out.
func (l *loader) checkExcludes() {
	for _, pattern := range l.opts.Exclude {
		if pattern == "" || !doublestar.ValidatePattern(filepath.ToSlash(pattern)) {
			l.source("").abandonf("--exclude %q is not a valid pattern", pattern)
		}
	}
}

// excludes reports whether a file or directory that was found below root is to be left out.
// A pattern may match its name, its path from root, or its path as messages show it.
func (l *loader) excludes(root, found string) (excluded bool) {
	below, _ := filepath.Rel(root, found) // found was made by joining names to root.
	for _, pattern := range l.opts.Exclude {
		glob := path.Clean(filepath.ToSlash(pattern))
		names := []string{below, found}
		if !strings.Contains(strings.TrimSuffix(filepath.ToSlash(pattern), "/"), "/") {
			names = []string{filepath.Base(found)}
		}
		for _, name := range names {
			if ok, _ := doublestar.Match(glob, filepath.ToSlash(name)); ok {
				l.excluding[pattern], excluded = true, true
			}
		}
	}
	return excluded
}

func (l *loader) warnOfIdleExcludes() {
	for _, pattern := range l.opts.Exclude {
		if !l.excluding[pattern] {
			l.nowhere().warnf("--exclude %q matches nothing in the directories", pattern)
		}
	}
}
