//go:build unix

package docs

import (
	"slices"
	"testing"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

func TestReadmesDrawTheShopAsRouteDoes(t *testing.T) {
	drawing := sandbox.New(t, sim.Options{}).Must("slbsync route -f examples/shop -o mermaid")
	for _, name := range []string{"README.md", "README.zh-CN.md"} {
		current := func(b block) bool { return b.info == "mermaid" && b.code == drawing }
		if !slices.ContainsFunc(readPage(t, name).blocks, current) {
			t.Errorf("%s lacks the drawing:\n%s", name, drawing)
		}
	}
}
