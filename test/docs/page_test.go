//go:build unix

// Package docs holds the Markdown pages of the repository to the product.
package docs

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"

	"github.com/slbsync/slbsync/test/sandbox"
)

func TestMain(m *testing.M) { sandbox.Main(m) }

// page is what the tests need of a Markdown file.
type page struct {
	// name is the path within the repository.
	name    string
	source  []byte
	blocks  []block
	spans   []string
	links   []string
	anchors []string
}

// block is fenced code.
type block struct {
	// info is what follows the opening fence, such as "sh".
	info, code string
	line       int
	// start and end are the offsets of the code in the page.
	start, end int
}

func (p *page) where(b block) string { return fmt.Sprintf("%s:%d", p.name, b.line) }

// eachPage runs a test for every page, side by side.
func eachPage(t *testing.T, test func(*testing.T, *page)) {
	found := false
	err := fs.WalkDir(os.DirFS(sandbox.Root), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "dist", "testdata", "vendor"}, entry.Name()):
			return fs.SkipDir
		case path.Ext(name) == ".md":
			found = true
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				test(t, readPage(t, name))
			})
		}
		return nil
	})
	if err != nil || !found {
		t.Fatal("the pages cannot be listed:", err)
	}
}

func readPage(t *testing.T, name string) *page {
	return parsePage(name, sandbox.Read(t, sandbox.Root, name))
}

func parsePage(name, source string) *page {
	p := &page{name: name, source: []byte(source)}
	document := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(p.source))
	walk(document, func(node ast.Node) {
		switch node := node.(type) {
		case *ast.FencedCodeBlock:
			p.addBlock(node)
		case *ast.CodeSpan:
			p.spans = append(p.spans, p.plainText(node))
		case *ast.Link:
			p.links = append(p.links, string(node.Destination))
		case *ast.Image:
			p.links = append(p.links, string(node.Destination))
		case *ast.Heading:
			p.addAnchor(p.plainText(node))
		}
	})
	return p
}

func walk(root ast.Node, visit func(ast.Node)) {
	visit(root)
	for child := root.FirstChild(); child != nil; child = child.NextSibling() {
		walk(child, visit)
	}
}

func (p *page) plainText(root ast.Node) (plain string) {
	walk(root, func(node ast.Node) {
		if words, ok := node.(*ast.Text); ok {
			plain += strings.ReplaceAll(string(words.Value(p.source)), "\n", " ")
		}
	})
	return plain
}

func (p *page) addBlock(node *ast.FencedCodeBlock) {
	if node.Info == nil {
		return
	}
	b := block{info: string(node.Info.Value(p.source)), code: string(node.Lines().Value(p.source))}
	b.start = node.Info.Segment.Stop + len("\n")
	b.line, b.end = bytes.Count(p.source[:b.start], []byte("\n")), b.start
	if n := node.Lines().Len(); n > 0 {
		b.end = node.Lines().At(n - 1).Stop
	}
	p.blocks = append(p.blocks, b)
}

var notInAnchor = regexp.MustCompile(`[^\p{L}\p{N} _-]`)

// addAnchor names a heading as GitHub does.
func (p *page) addAnchor(heading string) {
	base := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
	anchor := base
	for n := 1; slices.Contains(p.anchors, anchor); n++ {
		anchor = fmt.Sprintf("%s-%d", base, n)
	}
	p.anchors = append(p.anchors, anchor)
}
