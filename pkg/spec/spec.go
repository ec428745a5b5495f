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

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// DefaultFile is what the commands read when they are given no path.
const DefaultFile = "slbsync.yaml"

// Topology is everything that one owner declares in one region.
type Topology = model.Topology

// Options is what loading needs apart from the files. The zero value uses the
// environment, standard input and clock of the process.
type Options struct {
	// Vars are the values of ${NAME}. They win over every other source.
	Vars map[string]string
	// VarFiles are YAML, JSON or .env files of variables. They win over the vars of the topologies, and the last over the others.
	VarFiles []string
	// LookupEnv finds the variables that nothing else gives. Nil means os.LookupEnv.
	LookupEnv func(string) (string, bool)
	// Stdin is read for the path "-". Nil means os.Stdin.
	Stdin io.Reader
	// Now is the time at which certificates should be valid. Zero means now.
	Now time.Time
	// Exclude are globs for what to leave out of directories: a name, or a path from the directory.
	Exclude []string
	// Owner and Region, where set, leave out the documents of all others. It is an error if none is left.
	Owner, Region string
}

// Result is what Load found.
type Result struct {
	// Topologies are sorted by owner, then region.
	Topologies []*Topology
	// Warnings are worth showing, but stop nothing.
	Warnings []Problem
	// Files are the topology files, and those of variables, networks, certificates and keys, that were read or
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
	l.checkNotEmpty()

	result := l.listing()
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
		l.warnOfUnusedVariables()
		l.warnOfIdleExcludes()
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

// Find lists the topology files and directories that Load would read, without
// opening a file. The Result has only Files and Dirs, also beside an error.
func Find(paths []string, opts Options) (*Result, error) {
	l := newLoader(opts)
	l.listOnly = true
	l.readPaths(paths)
	if problems := l.errors.sorted(); problems != nil {
		return l.listing(), &Error{Problems: problems}
	}
	return l.listing(), nil
}

func (l *loader) listing() *Result {
	return &Result{Files: slices.Sorted(maps.Keys(l.files)), Dirs: slices.Sorted(slices.Values(l.dirs))}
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

	profiles map[string]*profile
	// profileOf finds a profile by the mark on its nodes.
	profileOf map[*yaml.Node]*profile
	// postponed read the documents that may use profiles, once all of those are known.
	postponed []func()
	// lacksProfiles says that a profile may be in input that could not be read.
	lacksProfiles bool

	fileVars map[string]*variable
	// defined has the first place of each name in any vars, and asked every name that was looked up.
	defined map[string]place
	asked   map[string]bool
	// reading are the variables whose values are being expanded, the innermost last.
	reading []*variable

	// listOnly says that topology files are found, but not read.
	listOnly bool
	// excluding has the patterns of Exclude that have matched.
	excluding map[string]bool
	files     map[string]bool
	dirs      []string
	visited   map[string]bool
	sources   int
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
		files: map[string]bool{}, visited: map[string]bool{}, excluding: map[string]bool{},
		profiles: map[string]*profile{}, profileOf: map[*yaml.Node]*profile{},
		fileVars: map[string]*variable{}, defined: map[string]place{}, asked: map[string]bool{},
	}
}
