package spec

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const stdinName = "<stdin>"

// readAll reads the variable files, then the topology files, and last the documents that had to wait for every profile.
func (l *loader) readAll(paths []string) {
	for _, path := range l.opts.VarFiles {
		l.readVarFile(path)
	}
	l.checkExcludes()
	if l.incomplete {
		// Without its variables, a topology would only give errors that follow from that.
		l.listOnly = true
	}
	l.readPaths(paths)
	l.lacksProfiles = l.incomplete
	l.checkProfiles()
	for _, read := range l.postponed {
		if !l.exhausted {
			read()
		}
	}
}

func (l *loader) readPaths(paths []string) {
	if len(paths) == 0 {
		l.source("").abandonf("no topology files were given")
	}
	for _, path := range paths {
		switch {
		case l.exhausted:
			return
		case path == "":
			l.source("").abandonf("the name of a topology file is empty")
		case looksLikeKey(path):
			l.source("").abandonf("a key or certificate was given in place of the name of a topology file")
		case path == "-":
			l.readStdin()
		default:
			l.readPath(filepath.Clean(path))
		}
	}
}

// source starts a file, and returns the place that stands for all of it.
func (l *loader) source(name string) place {
	l.sources++
	at := place{file: &source{loader: l, name: name, dir: filepath.Dir(name), order: l.sources}}
	if l.sources > maxFiles {
		at.exhaust("the input has more than the limit of %d files and directories", maxFiles)
	}
	return at
}

// nowhere is the place of a problem with the options.
func (l *loader) nowhere() place { return place{file: &source{loader: l}} }

func (l *loader) readStdin() {
	if l.visited["-"] || l.listOnly {
		return
	}
	l.visited["-"] = true
	at := l.source(stdinName)
	data, err := readAtMost(l.opts.Stdin, maxFileBytes)
	l.load(at, data, err)
}

func (l *loader) readPath(path string) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		l.readFile(path)
		return
	}
	if !l.walk(path, path) {
		l.source(path).abandonf("the directory has no *.yaml or *.yml files")
	}
}

// firstVisit reports whether the file or directory has not been reached before, under any name.
func (l *loader) firstVisit(path string) bool {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	seen := l.visited[path]
	l.visited[path] = true
	return !seen
}

// walk reads a directory, which is root or lies below it. It returns false if it saw neither a topology file
// nor anything that could hide one.
func (l *loader) walk(root, dir string) bool {
	if !l.firstVisit(dir) {
		return true
	}
	at := l.source(dir)
	l.dirs = append(l.dirs, dir)
	entries, err := os.ReadDir(dir)
	if err != nil {
		at.abandonf("cannot read the directory: %v", cause(err))
		return true
	}
	found := false
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if !strings.HasPrefix(entry.Name(), ".") && !l.exhausted && !l.excludes(root, path) {
			found = l.visit(root, path) || found
		}
	}
	return found || l.exhausted
}

func (l *loader) visit(root, path string) bool {
	ext := strings.ToLower(filepath.Ext(path))
	isYAML := ext == ".yaml" || ext == ".yml"
	switch info, err := os.Stat(path); {
	case err == nil && info.IsDir():
		return l.walk(root, path)
	case err != nil && (isYAML || ext == ""):
		// A broken link without an extension may stand for a directory of topologies.
		l.files[path] = true
		l.source(path).abandonf("cannot read it: %v", cause(err))
	case !isYAML:
		return false
	case !info.Mode().IsRegular():
		l.source(path).abandonf("cannot read it: %v", errIrregular)
	default:
		l.readFile(path)
	}
	return true
}

func (l *loader) readFile(path string) {
	l.files[path] = true
	if !l.listOnly && l.firstVisit(path) {
		at := l.source(path)
		data, err := readFileAtMost(path, maxFileBytes)
		l.load(at, data, err)
	}
}

func (l *loader) load(at place, data []byte, err error) {
	if text, ok := at.decode(data, err); ok {
		parseFile(at, text, l.document)
	}
}

// decode turns the result of reading a file into its text.
func (p place) decode(data []byte, err error) (text string, ok bool) {
	if err == nil {
		if !p.count(data) {
			return "", false
		}
		text, err = decodeText(data)
	}
	if err != nil {
		p.abandonf("cannot read it: %v", cause(err))
		return "", false
	}
	return text, checkText(p, text)
}

// count adds a file to the size of the input, and reports whether loading may go on.
func (p place) count(data []byte) bool {
	l := p.file.loader
	if l.bytes += len(data); l.bytes > maxInputBytes {
		p.exhaust("the files together are larger than the limit of %d MiB", maxInputBytes>>20)
	}
	return !l.exhausted
}

var errIrregular = errors.New("not a regular file")

func readFileAtMost(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readAtMost(file, limit)
}

func readAtMost(r io.Reader, limit int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if len(data) > limit {
		return nil, fmt.Errorf("it is larger than the limit of %d MiB", limit>>20)
	}
	return data, err
}

// cause drops the operation and path from an error, since a problem names its file already.
func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// resolve finds a path that a topology file names.
func (s *source) resolve(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	joined := filepath.Join(s.dir, path)
	// Join takes ".." by the letter, but from a linked directory it leads to the target's parent.
	if target, err := filepath.EvalSymlinks(s.dir); err == nil && strings.Contains(path, "..") {
		actual := filepath.Join(target, path)
		if want, err := os.Stat(actual); err == nil {
			if got, err := os.Stat(joined); err != nil || !os.SameFile(got, want) {
				return actual
			}
		}
	}
	return joined
}
