package watch

import (
	"io/fs"
	"os"
	"path/filepath"
)

// maxLinks ends a loop of links, as the kernel does.
const maxLinks = 40

// directories returns the real directories in which a change can alter what the paths lead to.
func directories(files, dirs []string) map[string]bool {
	t := tracer{found: map[string]bool{}, resolved: map[string]string{}}
	for _, file := range files {
		t.trace(file)
	}
	for _, dir := range dirs {
		if target := t.trace(dir); target != "" {
			t.found[target] = true
		}
	}
	return t.found
}

// tracer follows paths one link at a time, and notes the directory of each link.
type tracer struct {
	found map[string]bool
	// resolved has the real path of each path so far, or "" if it leads nowhere.
	resolved map[string]string
}

// trace also notes the directory that the path ends in.
func (t *tracer) trace(path string) string {
	path, err := filepath.Abs(path)
	if err != nil {
		return ""
	}
	target := t.resolve(path, 0)
	if target != "" {
		t.found[filepath.Dir(target)] = true
	}
	return target
}

func (t *tracer) resolve(path string, links int) string {
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	target, known := t.resolved[path]
	if !known {
		if parent = t.resolve(parent, links); parent != "" {
			target = t.enter(parent, filepath.Base(path), links)
		}
		t.resolved[path] = target
	}
	return target
}

// enter resolves one name in a real directory.
func (t *tracer) enter(dir, name string, links int) string {
	path := filepath.Join(dir, name)
	info, err := os.Lstat(path)
	if err == nil && info.Mode()&fs.ModeSymlink == 0 {
		return path
	}
	// This is where a link is swapped, or where what is missing will appear.
	t.found[dir] = true
	target, err := os.Readlink(path)
	if err != nil || links == maxLinks {
		return ""
	}
	if !filepath.IsAbs(target) {
		target = filepath.Join(dir, target)
	}
	return t.resolve(filepath.Clean(target), links+1)
}
