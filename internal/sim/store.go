package sim

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

const (
	formatVersion = 1
	fileKind      = "slbsync-simulator"
	maxStateSize  = 256 << 20
	// clockLayout has a fixed width, so that one value overwrites another exactly.
	clockLayout = "2006-01-02T15:04:05.000000000Z"
	// clockOffset keeps the clock clear of the byte that Windows locks.
	clockOffset = 1
)

// store keeps a cloud in a file that several processes may share. Each write replaces the
// file by a rename. FILE.lock serialises the processes and carries the time of the latest
// call, so that a read never has to rewrite the file.
type store struct {
	path  string
	flock *flock.Flock
	clock *os.File
	// newLock says that opening the store made its lock file.
	newLock  bool
	revision int
	known    *version // of the file that the cloud in memory equals; nil if none does
}

// version tells one content of the file from another. Its head holds the revision.
type version struct {
	head     [128]byte
	size     int64
	modified int64
}

type fileHeader struct {
	FormatVersion int    `json:"formatVersion"`
	Kind          string `json:"kind"`
	Revision      int    `json:"revision"`
}

type stateFile struct {
	fileHeader
	Cloud     *cloud      `json:"account"`
	Balancers []*balancer `json:"loadBalancers,omitempty"`
}

func openStore(path string) (*store, error) {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	st := &store{path: path, flock: flock.New(path + ".lock")}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, st.wrap(errors.New("it is not a regular file"))
	}
	_, err := os.Stat(st.flock.Path())
	st.newLock = errors.Is(err, fs.ErrNotExist)
	if st.clock, err = os.OpenFile(st.flock.Path(), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, st.wrap(err)
	}
	return st, nil
}

// removeNewLock leaves no trace beside a file that was named by mistake.
func (st *store) removeNewLock() error {
	if !st.newLock {
		return nil
	}
	return os.Remove(st.flock.Path())
}

func (st *store) wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("simulator state file %s: %w", st.path, err)
}

func (st *store) close() error { return st.wrap(errors.Join(st.clock.Close(), st.flock.Close())) }
func (st *store) lock() error  { return st.wrap(st.flock.Lock()) }

func (st *store) unlock(now time.Time) error {
	var err error
	if st.known != nil {
		_, err = st.clock.WriteAt([]byte(now.Format(clockLayout)), clockOffset)
	}
	return st.wrap(errors.Join(err, st.flock.Unlock()))
}

// lastSeen returns the time of the latest call of any process, or the zero time.
func (st *store) lastSeen() time.Time {
	text := make([]byte, len(clockLayout))
	if _, err := st.clock.ReadAt(text, clockOffset); err != nil || st.known.size == 0 {
		return time.Time{}
	}
	seen, _ := time.Parse(clockLayout, string(text))
	return seen
}

func (st *store) version() (version, error) {
	var v version
	f, err := os.Open(st.path)
	if errors.Is(err, fs.ErrNotExist) {
		return v, nil
	} else if err != nil {
		return v, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return v, err
	}
	v.size, v.modified = info.Size(), info.ModTime().UnixNano()
	_, err = io.ReadFull(f, v.head[:min(v.size, int64(len(v.head)))])
	return v, err
}

// refresh returns current, unless the file has changed since it was read or written.
func (st *store) refresh(current *cloud) (*cloud, error) {
	v, err := st.version()
	if err == nil && st.known != nil && v == *st.known {
		return current, nil
	}
	st.known = nil
	if err != nil {
		return current, st.wrap(err)
	}
	loaded, err := st.load(v.size)
	if err != nil {
		return current, st.wrap(err)
	}
	st.known = &v
	return loaded, nil
}

func (st *store) load(size int64) (*cloud, error) {
	if size == 0 {
		return newCloud(), nil
	}
	if size > maxStateSize {
		return nil, fmt.Errorf("it is larger than %d MiB", maxStateSize>>20)
	}
	data, err := os.ReadFile(st.path)
	if err != nil {
		return nil, err
	}
	if data = bytes.TrimSpace(bytes.TrimPrefix(data, byteOrderMark)); len(data) == 0 {
		return newCloud(), nil
	}
	file, err := decodeState(data)
	if err != nil {
		return nil, fmt.Errorf("%w; it was left as it is", err)
	}
	st.revision = file.Revision
	return file.Cloud, nil
}

func decodeState(data []byte) (*stateFile, error) {
	var header fileHeader
	switch err := json.Unmarshal(data, &header); {
	case err != nil:
		return nil, fmt.Errorf("it is damaged, or not a state file: %w", err)
	case header.Kind != fileKind:
		return nil, errors.New("it is not a state file of the slbsync simulator")
	case header.FormatVersion > formatVersion:
		return nil, fmt.Errorf("it has formatVersion %d, which needs a newer slbsync", header.FormatVersion)
	case header.FormatVersion != formatVersion:
		return nil, errors.New("it is damaged: it has no formatVersion")
	}
	file := &stateFile{}
	err := decodeStrictly(data, file)
	if err == nil {
		err = file.restore()
	}
	if err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	return file, nil
}

// save replaces the file. If it fails, the next refresh drops the unsaved change.
func (st *store) save(cl *cloud) error {
	st.known = nil
	st.revision++
	temp := st.path + ".tmp"
	_ = os.Remove(temp) // left by a process that was killed; if it stays, the next line fails
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return st.wrap(err)
	}
	if err = errors.Join(st.encode(f, cl), f.Close()); err == nil {
		err = os.Rename(temp, st.path)
	}
	if err != nil {
		return st.wrap(errors.Join(err, os.Remove(temp)))
	}
	if v, err := st.version(); err == nil {
		st.known = &v
	}
	return nil
}

// encode writes a stateFile with one load balancer on each line, encoding only those that changed.
func (st *store) encode(to io.Writer, cl *cloud) error {
	head, err := json.Marshal(stateFile{fileHeader: fileHeader{formatVersion, fileKind, st.revision}, Cloud: cl})
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(to, 64<<10) // it keeps its first error for Flush
	fmt.Fprintf(w, `%s,"loadBalancers":[`, bytes.TrimSuffix(head, []byte("}")))
	separator := "\n"
	for _, id := range sortedKeys(cl.Regions) {
		for _, lb := range cl.Regions[id].balancers {
			if lb.encoded == nil {
				if lb.encoded, err = json.Marshal(lb); err != nil {
					return err
				}
			}
			fmt.Fprintf(w, "%s%s", separator, lb.encoded)
			separator = ",\n"
		}
	}
	fmt.Fprint(w, "\n]}\n")
	return w.Flush()
}
