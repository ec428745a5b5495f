package render_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
)

func FuzzJSONKeepsEveryText(f *testing.F) {
	for _, seed := range []string{"", `{"a": [\"]}`, "电商\x1b[31m\x7f", "\u202e\u0085", "flag \U000E0041 \U0001F600"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		want := []string{strings.ToValidUTF8(s, "?"), "end"}
		var out bytes.Buffer
		var got []string
		if err := render.JSON(&out, want); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal(out.Bytes(), &got); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q came back as %q: %v", want, got, err)
		}
		if line := strings.ReplaceAll(out.String(), "\n", ""); text.Clean(line) != line {
			t.Errorf("%q could act on a terminal", line)
		}
	})
}
