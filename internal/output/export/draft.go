package export

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// draft is one attempt at the file.
type draft struct {
	*exporter
	root *yaml.Node
	// parts has the nodes that could be left out, and written their addresses.
	parts   map[*yaml.Node]model.Address
	written map[model.Address]bool
	// used has the objects that something written refers to.
	used map[cloudID]bool
	// topNotes become comments at the top of the file, and innerNotes above their load balancers.
	topNotes, innerNotes []string
	noted                map[string]bool
	listsServers         bool
}

func newDraft(e *exporter) *draft {
	return &draft{
		exporter: e, root: mapping(), parts: map[*yaml.Node]model.Address{},
		written: map[model.Address]bool{}, used: map[cloudID]bool{}, noted: map[string]bool{},
	}
}

// mark says that the nodes make up a part that could be left out.
func (d *draft) mark(at model.Address, nodes ...*yaml.Node) *yaml.Node {
	d.written[at] = true
	for _, n := range nodes {
		d.parts[n] = at
	}
	return nodes[0]
}

// note adds a warning about an address inside a load balancer, or any other.
func (d *draft) note(at model.Address, format string, args ...any) {
	line := text.Clean(strings.Replace(string(at), "#", ": ", 1) + " " + fmt.Sprintf(format, args...))
	if kind, name := at.Top(); kind == model.LoadBalancers && at != kind.Address(name) {
		if !d.noted[line] {
			d.innerNotes = append(d.innerNotes, line)
		}
		d.noted[line] = true
	} else {
		d.topNotes = append(d.topNotes, line)
	}
}

// leftOut reports, with a note, whether a part that silence leaves alone was rejected.
func (d *draft) leftOut(at model.Address) bool {
	reason, rejected := d.rejected[at]
	if rejected {
		d.note(at, "is left out, and stays as it is: %s", reason)
	}
	return rejected
}

func setting(at model.Address, key string) model.Address { return at + "#" + model.Address(key) }

// omitter decides which settings are not written.
type omitter interface {
	// omits reports whether a setting of an object was rejected, and sees to it that it stays as it is.
	omits(at model.Address, f *model.Field) bool
	// separable reports whether the object can be written without the setting.
	separable(f *model.Field) bool
	mark(at model.Address, nodes ...*yaml.Node) *yaml.Node
}

// Outside load balancers there is no ignore, so only a setting that silence leaves alone can be left out.
func (d *draft) separable(f *model.Field) bool { return f.Keep }

func (d *draft) omits(at model.Address, f *model.Field) bool { return d.leftOut(setting(at, f.Key)) }

// fields writes the settings that differ from what a file's silence means: the
// default, or what implied returns if it is not nil.
func fields[T any](d omitter, table *model.Table[T], object T, at model.Address, implied func(*model.Field) string) *yaml.Node {
	m := mapping()
	for _, f := range table.Rows {
		if f.Derived || !table.Applies(&object, f) {
			continue
		}
		value, silence := table.Get(&object, f), f.Default
		if implied != nil {
			silence = implied(f)
		}
		if d.separable(f) && d.omits(at, f) {
			table.Put(&object, f, silence)
			continue
		}
		if value == "" || value == silence {
			continue
		}
		into, key, node := m, f.Key, valueNode(f, value)
		if outer, inner, nested := strings.Cut(f.Key, "."); nested && inner == "enabled" {
			key = outer
		} else if nested {
			into, key = group(m, outer), inner
			if d.separable(f) && !f.Keep {
				// A complaint about the group as a whole points at its key.
				d.mark(setting(at, outer), into, m.Content[slices.Index(m.Content, into)-1])
			}
		}
		if name := put(into, key, node); d.separable(f) {
			d.mark(setting(at, f.Key), name, node)
		}
	}
	return m
}

// document builds the file. The load balancers come first, since they say which shared objects are needed.
func (d *draft) document() ([]byte, error) {
	var body, file bytes.Buffer
	balancers, err := d.loadBalancers(&body)
	if err != nil {
		return nil, err
	}
	head := fields(d, model.TopologyFields, model.Topology{Owner: d.Owner, Region: d.account.Region}, "", nil)
	head.Content = slices.Insert(head.Content, 0, bare("version"), bare("1"))
	sections := []*yaml.Node{head}
	add := func(kind model.Kind, items []*yaml.Node) {
		if len(items) > 0 {
			sections = append(sections, mapping())
			putList(sections[len(sections)-1], kind, byName(items))
		}
	}
	add(model.Certificates, d.certificates(model.Certificates, d.account.Certificates))
	add(model.CACertificates, d.certificates(model.CACertificates, d.account.CACertificates))
	add(model.ACLs, d.acls())
	add(model.TLSPolicies, d.tlsPolicies())
	d.noteOmissions()

	comment(&file, d.topNotes, "")
	for i, section := range sections {
		if i > 0 || len(d.topNotes) > 0 {
			file.WriteString("\n")
		}
		if err := encode(&file, section, ""); err != nil {
			return nil, err
		}
		d.root.Content = append(d.root.Content, section.Content...)
	}
	if len(balancers) > 0 {
		putList(d.root, model.LoadBalancers, balancers)
		fmt.Fprintf(&file, "\n%s:%s", model.LoadBalancers, body.Bytes())
	}
	return file.Bytes(), nil
}

func comment(out *bytes.Buffer, notes []string, indent string) {
	for _, note := range notes {
		// A YAML parser refuses these two even in a comment.
		note = strings.NewReplacer("\ufffe", `\ufffe`, "\uffff", `\uffff`).Replace(note)
		out.WriteString(indent + "# " + note + "\n")
	}
}
