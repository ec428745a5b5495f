package source

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"time"
)

// maxRead is more than any file that can be loaded. Beyond it, size and time tell a change.
const maxRead = 64 << 20

// snapshot is what the files are like at one moment.
type snapshot struct {
	digest   [sha256.Size]byte
	modified time.Time
	// keys is about how many keys and variables the files have between them.
	keys int
	// endsLine says of each file whether it ends with a line break.
	endsLine map[string]bool
}

// take reads some files. listing is what the directories hold.
func take(files []string, listing string) snapshot {
	s, sum := snapshot{endsLine: map[string]bool{}}, sha256.New()
	for _, path := range files {
		fmt.Fprintln(sum, path, s.read(path, sum))
	}
	fmt.Fprintln(sum, listing)
	sum.Sum(s.digest[:0])
	return s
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

// countKeys counts the colons that end a word, and the assignments of a .env file, outside comments.
func countKeys(data []byte) (n int) {
	for line := range bytes.Lines(data) {
		for word := range bytes.FieldsSeq(line) {
			if word[0] == '#' {
				break
			}
			if word[len(word)-1] == ':' || bytes.ContainsRune(word, '=') {
				n++
			}
		}
	}
	return n
}
