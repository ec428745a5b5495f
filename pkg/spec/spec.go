// Package spec loads topology files: it reads YAML, replaces variables, fills
// in defaults and checks everything that can be checked without the cloud.
//
// In a loaded topology every default is filled in, every reference names a
// declared object, and every list is sorted. Files that say the same thing
// therefore load to equal values, however they are ordered or split.
package spec

import (
	"cmp"
	"io"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

// DefaultFile is what the commands read when they are given no path.
const DefaultFile = "slbsync.yaml"

// Topology is everything that one owner declares in one region.
type Topology = model.Topology

// Options is what loading needs apart from the files. The zero value uses the
// environment, standard input and clock of the process.
type Options struct {
	// Vars are the values of ${NAME}. They win over the environment.
	Vars map[string]string
	// LookupEnv finds the variables that Vars lacks. Nil means os.LookupEnv.
	LookupEnv func(string) (string, bool)
	// Stdin is read for the path "-". Nil means os.Stdin.
	Stdin io.Reader
	// Now is the time at which certificates should be valid. Zero means now.
	Now time.Time
	// Owner and Region, where set, leave out the documents of all others. It is an error if none is left.
	Owner, Region string
}

// Result is what Load found.
type Result struct {
	// Topologies are sorted by owner, then region.
	Topologies []*Topology
	// Warnings are worth showing, but stop nothing.
	Warnings []Problem
	// Files are the topology, certificate and key files that were read or
	// named, whether or not they exist. A change to one may change the result.
	Files []string
	// Dirs are the directories that were searched for topology files.
	Dirs []string
}

// Load reads files, directories and "-" for standard input. The error, if any,
// is an *Error. The Result is never nil: after an error it has no Topologies,
// but still says which files to watch.
func Load(paths []string, opts Options) (*Result, error) {
	l := newLoader(opts)
	l.readAll(paths)
	l.checkFilters()

	result := &Result{Files: slices.Sorted(maps.Keys(l.files)), Dirs: slices.Sorted(slices.Values(l.dirs))}
	var topologies []*Topology
	for _, d := range l.drafts {
		d.finish()
		topologies = append(topologies, d.topology)
	}
	// What a request gets cannot be told from objects that were read in part.
	if len(l.errors.list) == 0 {
		for _, d := range l.drafts {
			d.checkRequests()
		}
	}
	result.Warnings = l.warnings.sorted()
	if problems := l.errors.sorted(); problems != nil {
		return result, &Error{Problems: problems}
	}
	slices.SortFunc(topologies, func(a, b *Topology) int {
		return cmp.Or(cmp.Compare(a.Owner, b.Owner), cmp.Compare(a.Region, b.Region))
	})
	result.Topologies = topologies
	return result, nil
}

// loader is the state of one Load.
type loader struct {
	opts             Options
	errors, warnings findings
	drafts           []*draft
	// draftOf finds a draft by its owner and region.
	draftOf map[claim]*draft
	// regional holds what must be unique among all the owners of a region.
	regional claims
	// incomplete says that some input could not be read. What seems to be
	// missing may be declared there, so dangling references go unreported.
	incomplete bool
	// hints remembers what was said about each unknown key.
	hints map[claim]string
	// passedOver names the owners and regions that the filters left out.
	passedOver []string

	files   map[string]bool
	dirs    []string
	visited map[string]bool
	sources int
	// bytes and values count towards maxInputBytes and maxValues.
	bytes, values int
	exhausted     bool
}

func newLoader(opts Options) *loader {
	if opts.LookupEnv == nil {
		opts.LookupEnv = os.LookupEnv
	}
	if opts.Stdin == nil {
		opts.Stdin = os.Stdin
	}
	if opts.Now.IsZero() {
		opts.Now = time.Now()
	}
	return &loader{
		opts: opts, draftOf: map[claim]*draft{}, regional: claims{}, hints: map[claim]string{},
		files: map[string]bool{}, visited: map[string]bool{},
	}
}
