package spec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// referenceHead has ~ in place of backquotes, which a raw string cannot hold.
const referenceHead = `# File reference

<!-- Generated from the field tables by: go test ./pkg/spec -run Generated -update -->

Every key of a topology file. [Files](files.md) has the rules that they share. A key with a dot is nested:
~healthCheck.path~ is ~path~ under ~healthCheck~. Every object also takes ~extends~ and ~vars~.

A default is enforced when the key is left out. *Left alone* means that the cloud's value stays instead.
Seconds may also be written as ~30s~ or ~5m~.
`

// referencePage returns the text of docs/file-reference.md.
func referencePage() string {
	var page strings.Builder
	page.WriteString(strings.ReplaceAll(referenceHead, "~", "`"))
	for _, y := range layouts {
		fmt.Fprintf(&page, "\n## %s\n\n", strings.ToUpper(y.noun[:1])+y.noun[1:])
		if y.short != "" {
			fmt.Fprintf(&page, "A bare value is short for `{%s: VALUE}`.\n\n", y.short)
		}
		if y == ruleLayout {
			page.WriteString("A rule that gives any of `scheduler`, `stickySession` and `healthCheck` overrides its listener, and copies from it\n" +
				"each of their keys that it leaves out. The defaults below apply where the listener has no value.\n\n")
		}
		page.WriteString("| Key | Takes | Default | Meaning |\n|---|---|---|---|\n")
		for _, row := range referenceRows(y) {
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s |\n", row.key, row.takes, row.fallback, row.meaning())
		}
	}
	return page.String()
}

type referenceRow struct {
	key, takes, fallback, doc, when string
	on                              []model.Protocol
}

var markdownText = strings.NewReplacer("|", `\|`, "*", `\*`, " _", ` \_`, "<", `\<`)

func (r referenceRow) meaning() string {
	text := markdownText.Replace(r.doc)
	var limits []string
	if r.on != nil && len(r.on) < len(model.Protocols) {
		limits = append(limits, "for "+protocolList(r.on))
	}
	if r.when != "" {
		limits = append(limits, r.when)
	}
	if limits != nil {
		text += " *Only " + strings.Join(limits, ", ") + ".*"
	}
	return text
}

// referenceRows joins the rows of a key that differ only in their protocols.
func referenceRows(y *layout) []referenceRow {
	var rows []referenceRow
	for _, f := range y.rows {
		row := referenceRow{key: f.Key, takes: valuesOf(f), fallback: fallbackOf(f), doc: f.Doc + consequence(f), on: f.On}
		if f.When.Key != "override" {
			row.when = condition(f.When)
		}
		same := slices.IndexFunc(rows, func(r referenceRow) bool {
			return r.key == row.key && r.takes == row.takes && r.fallback == row.fallback && r.doc == row.doc && r.when == row.when
		})
		if same >= 0 {
			rows[same].on = slices.Concat(rows[same].on, f.On)
		} else {
			rows = append(rows, row)
		}
	}
	for _, p := range y.parts {
		rows = append(rows, referenceRow{key: p.key, takes: formOf(p), fallback: fallbackOf(&model.Field{Required: p.required}), doc: p.doc, on: p.on})
	}
	return rows
}

func consequence(f *model.Field) string {
	switch {
	case f.Billed:
		return " A change needs `--allow-billing`."
	case f.Replaces != nil && f.Replaces("", "") && !strings.Contains(f.Doc, "replaces"):
		return " It cannot be changed in place."
	}
	return ""
}

func fallbackOf(f *model.Field) string {
	switch {
	case f.Required:
		return "*required*"
	case f.Keep:
		return "*left alone*"
	case f.Default != "":
		return "`" + f.Default + "`"
	}
	return ""
}

func valuesOf(f *model.Field) string {
	var text string
	choices := "`" + strings.Join(f.Words, "`, `") + "`"
	switch {
	case f.Type == model.Number || f.Type == model.Seconds:
		return f.Range()
	case f.Type == model.Switch:
		return "`true`, `false`"
	case f.Type == model.IP:
		return "an IP address"
	case f.Refers != "" && f.Type == model.Set:
		return fmt.Sprintf("up to %d names from `%s`", f.Max, f.Refers)
	case f.Refers != "" && f.Words != nil:
		return fmt.Sprintf("a name from `%s`, or %s", f.Refers, choices)
	case f.Refers != "":
		return fmt.Sprintf("a name from `%s`", f.Refers)
	case f.Words != nil:
		text = choices
	case f.Shape != nil:
		text = markdownText.Replace(f.Shape.Means)
	default:
		return "text"
	}
	switch {
	case f.Type == model.Set && f.Max > 0:
		return fmt.Sprintf("a list of up to %d; %s", f.Max, text)
	case f.Type == model.Set:
		return "a list of " + text
	case f.Max > 0:
		return fmt.Sprintf("%s; up to %d characters", text, f.Max)
	}
	return text
}

func formOf(p part) string {
	switch p.form {
	case single:
		return valuesOf(p.row)
	case values:
		return "a list of " + valuesOf(p.row)
	case whitelist:
		return "a list of networks, or `false`"
	case tagMap:
		return "a mapping of text to text"
	case profileMap:
		return "a mapping of names to settings"
	case patterns:
		return "a list of globs"
	}
	link := fmt.Sprintf("[%s](#%s)", p.of.noun, strings.ToLower(strings.NewReplacer(" ", "-", "/", "").Replace(p.of.noun)))
	switch p.form {
	case list:
		return "a list: " + link
	case words:
		return "a list or one string: " + link
	}
	return link
}
