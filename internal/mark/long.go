package mark

import (
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

const (
	// maxValue is the longest value of a tag.
	maxValue = 128
	// maxUnpacked bounds what a damaged mark may unpack to.
	maxUnpacked = 1 << 20
)

// alphabet has only characters that any tag may hold.
var alphabet = base64.RawURLEncoding

// Digest is short enough for a tag, and tells one list of facts from another.
func Digest(facts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(facts, "\n")))
	return hex.EncodeToString(sum[:6])
}

// family returns the tags of one mark: that of its key, and those that continue it.
func family(tags model.TagList, key string) model.TagList {
	return list.Filter(tags, func(t model.Tag) bool { return t.Key == key || strings.HasPrefix(t.Key, key+"-") })
}

// continued writes a long text as the tags key-1, key-2 and so on.
func continued(key, text string) (tags []model.Tag) {
	for chunk := range slices.Chunk([]byte(text), maxValue) {
		tags = append(tags, model.Tag{Key: fmt.Sprintf("%s-%d", key, len(tags)+1), Value: string(chunk)})
	}
	return tags
}

// continuation undoes continued.
func continuation(tags model.TagList, key string) string {
	var text strings.Builder
	for i := 1; ; i++ {
		chunk, has := tags.Get(fmt.Sprintf("%s-%d", key, i))
		if !has {
			return text.String()
		}
		text.WriteString(chunk)
	}
}

// pack compresses a value. Its end is known, so chunks that a longer one has left do no harm.
func pack[T any](value T) string {
	var packed bytes.Buffer
	deflater, _ := flate.NewWriter(&packed, flate.BestCompression) // The level is valid.
	_ = json.NewEncoder(deflater).Encode(value)                    // Marks always encode, and a Buffer never fails.
	_ = deflater.Close()
	return alphabet.EncodeToString(packed.Bytes()) + "."
}

func unpack[T any](text string) (value T, ok bool) {
	text, _, _ = strings.Cut(text, ".")
	inflater := flate.NewReader(base64.NewDecoder(alphabet, strings.NewReader(text)))
	err := json.NewDecoder(io.LimitReader(inflater, maxUnpacked)).Decode(&value)
	return value, err == nil
}
