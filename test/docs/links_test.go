//go:build unix

package docs

import (
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"testing"

	"github.com/slbsync/slbsync/test/sandbox"
)

func TestLinksResolve(t *testing.T) {
	eachPage(t, func(t *testing.T, p *page) {
		for _, link := range p.links {
			if !p.resolves(t, link) {
				t.Errorf("%s: the link to %s leads nowhere", p.name, link)
			}
		}
	})
}

func (p *page) resolves(t *testing.T, link string) bool {
	target, err := url.Parse(link)
	if err != nil || target.IsAbs() {
		return err == nil
	}
	name := p.name
	if target.Path != "" {
		name = path.Join(path.Dir(p.name), target.Path)
	}
	if _, err := os.Stat(filepath.Join(sandbox.Root, name)); err != nil {
		return false
	}
	return target.Fragment == "" || slices.Contains(readPage(t, name).anchors, target.Fragment)
}

func TestBrokenLinksAreFound(t *testing.T) {
	p := readPage(t, "docs/files.md")
	for link, want := range map[string]bool{
		"#variables": true, "file-reference.md#masterslave-group": true, "../examples/shop": true,
		"#variable": false, "file-reference.md#variables": false, "examples/shop": false,
	} {
		if p.resolves(t, link) != want {
			t.Errorf("%s resolves: %t", link, !want)
		}
	}
}

func TestReadmesListEveryPage(t *testing.T) {
	pages, _ := filepath.Glob(sandbox.Root + "/docs/*.md") // The pattern is well formed.
	for _, name := range []string{"README.md", "README.zh-CN.md"} {
		links := readPage(t, name).links
		for _, page := range pages {
			if link := "docs/" + filepath.Base(page); !slices.Contains(links, link) {
				t.Errorf("%s has no link to %s", name, link)
			}
		}
	}
}
