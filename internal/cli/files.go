package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/spec"
)

// fileFlags name the topology.
type fileFlags struct {
	paths             []string
	vars              []string
	varFiles, exclude []string
	// owner and region limit a command to some of the topologies.
	owner, region string
}

func (f *fileFlags) register(flags *pflag.FlagSet) {
	flags.StringArrayVarP(&f.paths, "file", "f", nil, "the `path` of a topology file or a directory of them, or - for stdin (repeats)")
	flags.StringArrayVar(&f.vars, "var", nil, "`NAME=value` for ${NAME} in the files (repeats)")
	flags.StringArrayVar(&f.varFiles, "var-file", nil, "the `path` of a YAML, JSON or .env file of variables (repeats)")
	flags.StringArrayVar(&f.exclude, "exclude", nil, "leave out the files of a directory that match this `glob` (repeats)")
	filterFlag(flags, &f.owner, "owner", "limit to the owner of this `name`")
	filterFlag(flags, &f.region, "region", "limit to this `region`")
}

// filterAnnotation marks the flags that are never read from the environment,
// where SLBSYNC_OWNER and SLBSYNC_REGION may be set for export.
const filterAnnotation = "filter"

func filterFlag(flags *pflag.FlagSet, target *string, name, usage string) {
	flags.StringVar(target, name, "", usage)
	flags.Lookup(name).Annotations = map[string][]string{filterAnnotation: nil}
}

func isFilter(f *pflag.Flag) bool {
	_, marked := f.Annotations[filterAnnotation]
	return marked
}

// useDefaultFile stands in for a missing -f. What destroys is always named, and
// for the commands that can do without files, --region asks for the cloud.
func useDefaultFile(cmd *cobra.Command) error {
	flags := cmd.Flags()
	asksCloud := flags.Changed("region") && slices.Contains([]string{"route", "where", "drain", "undrain"}, cmd.Name())
	if flags.Lookup("file") == nil || flags.Changed("file") || cmd.Name() == "destroy" || asksCloud {
		return nil
	}
	if _, err := os.Lstat(spec.DefaultFile); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return flags.Set("file", spec.DefaultFile)
}

// options checks the flags and returns what spec.Load takes beside the paths.
func (f *fileFlags) options() (spec.Options, error) {
	opts := spec.Options{Vars: map[string]string{}, VarFiles: f.varFiles, Exclude: f.exclude, Owner: f.owner, Region: f.region}
	if len(f.paths) == 0 {
		return opts, errors.New("no topology given; name a file or directory with -f")
	}
	for i, pair := range f.vars {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			// The text is not quoted, since it may be a value that was meant to stay private.
			return opts, fmt.Errorf("--var number %d is not of the form NAME=value", i+1)
		}
		opts.Vars[name] = value
	}
	return opts, nil
}

// load reads the topologies and logs their warnings.
func (a *app) load(f *fileFlags) ([]*model.Topology, error) {
	opts, err := f.options()
	if err != nil {
		return nil, err
	}
	opts.Stdin = a.stdin
	result, err := spec.Load(f.paths, opts)
	if err != nil {
		return nil, err
	}
	for _, warning := range result.Warnings {
		a.log.Warn(text.Clean(warning.String()))
	}
	return result.Topologies, nil
}

// interruptible is a standard input whose reader does not sit out an interrupt.
type interruptible struct {
	ctx context.Context
	io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	var n int
	var err error
	// The read may outlive this call, so it has a buffer of its own.
	buffer, done := make([]byte, len(p)), make(chan struct{})
	go func() {
		defer close(done)
		n, err = r.Reader.Read(buffer)
	}()
	select {
	case <-done:
		return copy(p, buffer[:n]), err
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}

// isFileProblem reports an error whose lines start with file:line:col, as editors expect them to.
func isFileProblem(err error) bool {
	var problems *spec.Error
	return errors.As(err, &problems)
}

// onlyFlag limits a command to some top-level objects.
type onlyFlag []string

func (o *onlyFlag) register(flags *pflag.FlagSet) {
	flags.StringArrayVar((*[]string)(o), "only", nil, "limit to the top-level addresses that match this `glob`, such as 'loadBalancers/shop-*'; a bare name means a load balancer (repeats)")
}

// scope returns nil without the flag. A pattern that matches nothing declared
// is a mistake, unless it may be meant for something that is to be pruned.
func (o onlyFlag) scope(topologies []*model.Topology, prune bool) (model.Scope, error) {
	if len(o) == 0 {
		return nil, nil
	}
	var globs model.Globs
	for _, pattern := range o {
		glob := model.Globs{pattern}
		if kind := model.Kind(pattern); !strings.Contains(pattern, "/") && !kind.Shared() && kind != model.LoadBalancers && pattern != "*" {
			glob[0] = string(model.LoadBalancers.Address(pattern))
		}
		matches := func(t *model.Topology) bool { return slices.ContainsFunc(t.Addresses(), glob.Match) }
		switch {
		case model.CheckGlob(pattern) != nil:
			return nil, fmt.Errorf("--only %q is not a valid pattern", pattern)
		case strings.Count(pattern, "/") > 1:
			return nil, fmt.Errorf("--only %q is inside an object; it takes top-level addresses, such as loadBalancers/shop", pattern)
		case !prune && !slices.ContainsFunc(topologies, matches):
			return nil, fmt.Errorf("--only %q matches nothing in the files", pattern)
		}
		globs = append(globs, glob...)
	}
	return globs.Match, nil
}

func (a *app) validateCommand() *cobra.Command {
	var files fileFlags
	cmd := &cobra.Command{
		Use:   "validate -f PATH",
		Short: "Check the files; needs no network and no credentials",
		Args:  cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			topologies, err := a.load(&files)
			if err != nil {
				return err
			}
			var verdicts strings.Builder
			for _, t := range topologies {
				fmt.Fprintf(&verdicts, "Owner %s, region %s is valid: %s, %s, %s.\n", t.Owner, t.Region, text.Count(len(t.LoadBalancers), "load balancer"),
					text.Count(len(t.Certificates)+len(t.CACertificates), "certificate"), text.Count(len(t.ACLs), "ACL"))
			}
			_, err = io.WriteString(a.stdout, verdicts.String())
			return err
		},
	}
	files.register(cmd.Flags())
	return cmd
}
