package export

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/spec"
)

// review rejects the parts that do not load, or else those that would change
// something. The error is for faults that lie in no part. orphans are the
// owner's objects that the file does not declare.
func (d *draft) review(file []byte) (orphans []string, err error) {
	loaded, err := spec.Load([]string{"-"}, spec.Options{Stdin: bytes.NewReader(file), LookupEnv: func(string) (string, bool) { return "", false }})
	var refused *spec.Error
	if errors.As(err, &refused) {
		return nil, d.rejectRefused(file, refused.Problems)
	}
	if err != nil {
		return nil, err
	}
	r := &reviewer{draft: d}
	result := diff.Compare(loaded.Topologies[0], d.account, diff.Options{})
	for _, c := range slices.Concat(result.Certificates, result.CACertificates) {
		r.object(c.Change, c.Standing)
	}
	for _, policy := range result.TLSPolicies {
		r.object(policy.Change, policy.Standing)
	}
	for _, acl := range result.ACLs {
		r.object(acl.Change, acl.Standing, acl.Changes()...)
	}
	for _, lb := range result.LoadBalancers {
		r.object(lb.Change, lb.Standing, lb.Changes()...)
	}
	return r.orphans, r.err
}

func (d *draft) reject(part model.Address, reason string) {
	if d.rejected[part] == "" {
		d.rejected[part] = reason
	}
}

type position struct{ line, column int }

// draftPositions matches where a message points into a draft that nobody will see.
var draftPositions = regexp.MustCompile(`; first at \S+:\d+:\d+| \(\S+:\d+:\d+\)| at \S+:\d+:\d+`)

func (d *draft) rejectRefused(file []byte, problems []spec.Problem) error {
	var parsed yaml.Node
	if err := yaml.Unmarshal(file, &parsed); err != nil {
		return fmt.Errorf("the export is not valid YAML: %w", err)
	}
	partAt := map[position]model.Address{}
	d.locate(d.root, parsed.Content[0], "", partAt)
	var faults []error
	before := maps.Clone(d.rejected)
	for _, p := range problems {
		part, message := partAt[position{p.Line, p.Column}], draftPositions.ReplaceAllString(p.Message, "")
		if part == "" {
			faults = append(faults, errors.New(message))
			continue
		}
		if address, rest, ok := strings.Cut(message, ": "); ok && strings.Contains(address, "/") && !strings.Contains(address, " ") {
			message = rest
		}
		if i := strings.LastIndexByte(string(part), '#'); i >= 0 && before[part] != "" {
			part = part[:i] // The setting had to be written after all.
		}
		d.reject(part, message)
	}
	return errors.Join(faults...)
}

// locate walks a node and its parsed text side by side, and records the innermost part at each position.
func (d *draft) locate(built, parsed *yaml.Node, part model.Address, partAt map[position]model.Address) {
	inner, isPart := d.parts[built]
	if isPart {
		part = inner
	}
	// A mapping starts where its first key does. A complaint there is about the key.
	partAt[position{parsed.Line, parsed.Column}] = part
	for i := range min(len(built.Content), len(parsed.Content)) {
		d.locate(built.Content[i], parsed.Content[i], part, partAt)
	}
}

// reviewer looks through a comparison for all that is more than adoption.
type reviewer struct {
	*draft
	orphans []string
	err     error
}

func (r *reviewer) object(own diff.Change, standing diff.Standing, inside ...diff.Change) {
	switch {
	case standing.Orphan:
		r.orphans = append(r.orphans, string(own.Address))
	case standing.Problem != "":
		r.blame(own.Address, standing.Problem)
	default:
		for _, change := range append(inside, own) {
			r.change(change)
		}
	}
}

// change rejects whatever would do more than write ownership tags: the setting
// alone and, where that has not helped, the part that has it.
func (r *reviewer) change(c diff.Change) {
	if c.Op == diff.Create || c.Op == diff.Delete {
		r.blame(c.Address, fmt.Sprintf("a plan would %s %s", c.Op, c.Address))
		return
	}
	for _, f := range c.Fields {
		if f.Key == "owner" || f.Key == "name" {
			continue
		}
		harm := fmt.Sprintf("a file cannot say that %s is %q; it would become %q", f.Key, f.From, f.To)
		if at := setting(c.Address, f.Key); r.rejected[at] == "" {
			r.reject(at, harm)
		} else {
			r.blame(c.Address, harm)
		}
	}
}

// blame rejects the innermost written part that holds an address.
func (r *reviewer) blame(at model.Address, reason string) {
	for part := string(at); part != ""; part = part[:max(strings.LastIndexByte(part, '/'), 0)] {
		if r.written[model.Address(part)] {
			r.reject(model.Address(part), reason)
			return
		}
	}
	r.err = errors.Join(r.err, fmt.Errorf("%s cannot be exported: %s", at, reason))
}
