// Package export writes live objects as a topology file that plans to nothing
// but adoption.
//
// It repeats none of the rules of the file format. It loads its own draft and
// compares it with the account, leaves out each part that is refused or would
// change, and drafts again until nothing is.
package export

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// Options directs an export.
type Options struct {
	// Owner is who will adopt the objects.
	Owner string
	// NoServers leaves the members of groups, and the default backends, to someone else.
	NoServers bool
}

// exporter is what all drafts of one export share.
type exporter struct {
	Options
	account *model.Topology
	// declared has the identity that each live object gets in the file.
	declared map[cloudID]model.Identity
	// bound has the shared objects, addressed by ID, that any load balancer uses.
	bound map[model.Address]bool
	// rejected says why a part cannot be written. A setting's address ends in #key.
	rejected map[model.Address]string
}

type cloudID struct {
	kind model.Kind
	id   string
}

// Write prints an account, as clb.Reader.Account returns it. The warnings say
// what was left out, and why. After an error in the input, nothing is printed.
func Write(w io.Writer, account *model.Topology, opts Options) (warnings []string, err error) {
	e := &exporter{
		Options: opts, account: account,
		declared: map[cloudID]model.Identity{}, bound: map[model.Address]bool{}, rejected: map[model.Address]string{},
	}
	if err := e.checkRead(); err != nil {
		return nil, err
	}
	e.nameAll()
	for {
		d, before := newDraft(e), len(e.rejected)
		file, err := d.document()
		if err != nil {
			return nil, err
		}
		orphans, err := d.review(file)
		if len(e.rejected) > before {
			continue
		}
		if err != nil {
			return nil, err
		}
		_, err = w.Write(file)
		return d.warnings(orphans), err
	}
}

func (d *draft) warnings(orphans []string) []string {
	warnings := slices.Concat(d.topNotes, d.innerNotes)
	if d.listsServers {
		warnings = append(warnings, "the file lists backends, so apply would remove any that an autoscaler adds; "+
			"delete servers from such a group, or export with --no-servers")
	}
	if len(orphans) > 0 {
		const shown = 5
		if len(orphans) > shown {
			orphans = append(orphans[:shown], fmt.Sprintf("and %d more", len(orphans)-shown))
		}
		warnings = append(warnings, text.Clean(fmt.Sprintf("%s has objects that are not in this file, which --prune would delete: %s", d.Owner, strings.Join(orphans, ", "))))
	}
	return warnings
}
