package source

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// maxRead is more than any file that can be loaded. Beyond it, size and time tell a change.
const maxRead = 64 << 20

// snapshot is what the files are like at one moment.
type snapshot struct {
	digest   [sha256.Size]byte
	modified time.Time
	// keys is about how many YAML keys the files have between them.
	keys int
	// endsLine says of each file whether it ends with a line break.
	endsLine map[string]bool
}

func take(files, dirs []string) snapshot {
	s, sum := snapshot{endsLine: map[string]bool{}}, sha256.New()
	for _, path := range files {
		fmt.Fprintln(sum, path, s.read(path, sum))
	}
	for _, dir := range dirs {
		entries, err := os.ReadDir(dir)
		fmt.Fprintln(sum, dir, err)
		for _, entry := range entries {
			if mayHoldTopology(dir, entry.Name()) {
				fmt.Fprintln(sum, entry.Name())
			}
		}
	}
	sum.Sum(s.digest[:0])
	return s
}

// mayHoldTopology leaves out what comes and goes beside the files, such as an editor's backups.
func mayHoldTopology(dir, name string) bool {
	if strings.HasPrefix(name, ".") {
		return false
	}
	ext := strings.ToLower(filepath.Ext(name))
	if ext == ".yaml" || ext == ".yml" {
		return true
	}
	info, err := os.Stat(filepath.Join(dir, name))
	return (err == nil && info.IsDir()) || (err != nil && ext == "")
}

func (s *snapshot) read(path string, sum io.Writer) error {
	info, err := os.Stat(path)
	// Opening a pipe or a device could block for ever.
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	if info.ModTime().After(s.modified) {
		s.modified = info.ModTime()
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxRead))
	fmt.Fprintln(sum, info.Size(), info.ModTime().UnixNano(), sha256.Sum256(data))
	if !bytes.Contains(data, []byte("-----BEGIN ")) {
		s.keys += countKeys(data)
		s.endsLine[path] = bytes.HasSuffix(bytes.TrimRight(data, "\x00"), []byte("\n")) // UTF-16 has a zero after it.
	}
	return err
}

// countKeys counts the colons that end a word, outside comments.
func countKeys(data []byte) (n int) {
	for line := range bytes.Lines(data) {
		for word := range bytes.FieldsSeq(line) {
			if word[0] == '#' {
				break
			}
			if word[len(word)-1] == ':' {
				n++
			}
		}
	}
	return n
}
