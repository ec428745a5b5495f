package planfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/google/renameio/v2/maybe"
)

const (
	fileMode = 0o644
	// maxLinks ends a loop of symbolic links.
	maxLinks = 40
)

// replace writes a new file and renames it, so that a failure keeps the old one.
// What cannot be replaced, such as a pipe or a mounted file, is written in place.
func replace(path string, data []byte) error {
	if target, ok := replaceable(path); ok {
		err := maybe.WriteFile(target, data, fileMode)
		if failure, is := errors.AsType[*fs.PathError](err); is {
			failure.Path = path // In place of the temporary name.
		}
		if !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EBUSY) && !errors.Is(err, syscall.EROFS) {
			return err
		}
	}
	return os.WriteFile(path, data, fileMode)
}

// replaceable follows links to an ordinary file, or to a name that is free.
func replaceable(path string) (target string, ok bool) {
	for range maxLinks {
		dir, name := filepath.Split(path)
		dir, err := filepath.EvalSymlinks(dir + ".")
		// A name such as /dev/stdout leads to a descriptor, whose file must stay the same one.
		if err != nil || dir == "/dev/fd" || strings.HasPrefix(dir, "/proc/") {
			return "", false
		}
		path = filepath.Join(dir, name)
		info, err := os.Lstat(path)
		if err != nil {
			return path, errors.Is(err, fs.ErrNotExist)
		}
		link, err := os.Readlink(path)
		if err != nil {
			return path, info.Mode().IsRegular() && info.Mode()&0o200 != 0
		}
		if path = link; !filepath.IsAbs(link) {
			path = dir + string(filepath.Separator) + link
		}
	}
	return "", false
}
