package render_test

import (
	"errors"
	"html"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	goldhtml "github.com/yuin/goldmark/renderer/html"

	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/planner"
)

// asHTML renders GitHub's flavour of Markdown, and lets raw HTML through as GitHub does.
func asHTML(t *testing.T, markdown string) string {
	t.Helper()
	var page strings.Builder
	parser := goldmark.New(goldmark.WithExtensions(extension.GFM), goldmark.WithRendererOptions(goldhtml.WithUnsafe()))
	if err := parser.Convert([]byte(markdown), &page); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

var (
	tags  = regexp.MustCompile(`<[^>]*>`)
	codes = regexp.MustCompile(`<code>[^<]*</code>`)
)

func TestUsersTextStaysTextInMarkdown(t *testing.T) {
	page := func(s string) string {
		return asHTML(t, printed(t, render.Markdown, reportOf([]*planner.Object{objectWith(s)}, errors.New(text.Clean(s)))))
	}
	plain := page("plain")
	contains(t, plain, "<details>", "<table>")
	for _, s := range awkward {
		got := page(s)
		if !slices.Equal(tags.FindAllString(got, -1), tags.FindAllString(plain, -1)) {
			t.Errorf("%q changes the structure of the page:\n%s", s, got)
		}
		// GitHub links mentions and issue numbers anywhere but in code.
		if outside := codes.ReplaceAllString(got, ""); outside != codes.ReplaceAllString(plain, "") {
			t.Errorf("%q shows outside of code:\n%s", s, outside)
		}
		if n, want := strings.Count(html.UnescapeString(got), text.Clean(s)), strings.Count(plain, "plain"); n != want {
			t.Errorf("%q shows as it is %d times, want %d:\n%s", s, n, want, got)
		}
	}
}

func TestMarkdownFitsAComment(t *testing.T) {
	long := strings.Repeat("<商>", 10_000)
	var wordy []*planner.Object
	for i := range 60 {
		wordy = append(wordy, objectWith(strconv.Itoa(i)+long))
	}
	for name, r := range map[string]*render.Report{
		"many objects":  reportOf(fleet(1000, 30, planner.Safe)),
		"many warnings": reportOf(fleet(1000, 30, planner.Disruptive)),
		"a huge object": reportOf(fleet(1, 5000, planner.Billed)),
		"long texts":    reportOf(wordy, errors.New(long)),
		"many errors":   reportOf(fleet(500, 5, planner.Safe), errors.New(strings.Repeat("a.yaml:1:1: wrong\n", 10_000))),
	} {
		t.Run(name, func(t *testing.T) {
			page := printed(t, render.Markdown, r)
			if len(page) > 61_000 || !utf8.ValidString(page) {
				t.Errorf("it has %d bytes, or is cut within a character", len(page))
			}
			if opened := strings.Count(page, "<details>"); opened == 0 || opened != strings.Count(page, "</details>") {
				t.Errorf("%d folds are opened, and %d closed", opened, strings.Count(page, "</details>"))
			}
			summary, _, _ := strings.Cut(page, "<details>")
			contains(t, summary, "### slbsync plan: ", "\nPlan: ")
			contains(t, page[strings.LastIndex(page, "</details>"):], "cut short")
		})
	}
}

func TestTheGravestComesFirstInALongComment(t *testing.T) {
	objects := fleet(1000, 1, planner.Billed)
	objects[997].Changes[0].Effect = planner.Unverified
	objects[998].Changes[0].Effect = planner.Disruptive
	objects[999].Holds = []planner.Hold{{Reason: "it is serving"}}
	summary, details, _ := strings.Cut(printed(t, render.Markdown, reportOf(objects)), "<details>")
	if first := regexp.MustCompile(`lb\d+`).FindAllString(details, 4); !slices.Equal(first, []string{"lb999", "lb998", "lb997", "lb0"}) {
		t.Errorf("the details begin with %v", first)
	}
	order := regexp.MustCompile(`\n\n- \*\*Held:.*lb999.*\n- \*\*Disruptive:.*lb998.*\n- \*\*Unverified:.*lb997.*\n(- \*\*Billed:.*\n)+- and \d+ more\n`)
	if !order.MatchString(summary) {
		t.Errorf("the summary is:\n%s", summary)
	}
}

func TestMarkdownMarksEveryChange(t *testing.T) {
	for _, effect := range []planner.Effect{planner.Safe, planner.Disruptive, planner.Unverified, planner.Billed} {
		page := printed(t, render.Markdown, reportOf(fleet(1, 3, effect)))
		if rows := regexp.MustCompile(`(?m)^\| create .*\| \**`+string(effect)+`\** \|$`).FindAllString(page, -1); len(rows) != 3 || strings.Contains(page, "cut short") {
			t.Errorf("%d of 3 changes are marked %s:\n%s", len(rows), effect, page)
		}
	}
}
