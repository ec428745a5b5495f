package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/internal/output/routes"
	"github.com/slbsync/slbsync/internal/output/status"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// complain writes an error to stderr: as it is for people, or as a log entry where stderr is JSON.
func (a *app) complain(err error) {
	if a.log != nil && a.logFlags.format.value == formatJSON {
		a.log.Error(text.Clean(err.Error()))
		return
	}
	message := strings.TrimSpace(err.Error())
	if failure, ok := errors.AsType[*rpc.Error](err); ok && failure.Kind == rpc.Unauthenticated && failure.Status == 0 {
		message += "; to try slbsync without an account, add --sim try.sim.json"
	}
	for i, line := range strings.Split(message, "\n") {
		if i == 0 && !isFileProblem(err) {
			line = "slbsync: " + line
		}
		fmt.Fprintln(a.stderr, text.Clean(strings.ReplaceAll(line, "\t", "  ")))
	}
}

// printFailure gives a program or a pull request a result, even from a command that did not get far.
func (a *app) printFailure(cmd *cobra.Command, args []string, err error) {
	if cmd.Flags().Lookup("output") == nil || a.stdoutFailed(err) {
		return
	}
	// The error is on stderr already, and nothing more can be done if stdout fails too.
	switch format, messages := askedFormat(args), []string{err.Error()}; {
	case format == formatJSON && cmd.Name() == "status":
		_ = render.JSON(a.stdout, statusResult{status.NewDocument(), messages})
	case format == formatJSON && cmd.Name() == "regions":
		_ = render.JSON(a.stdout, regionsResult{FormatVersion: render.FormatVersion, Errors: messages})
	case format == formatJSON && cmd.Name() == "route":
		_ = render.JSON(a.stdout, routeResult{render.FormatVersion, []routes.Route{}, messages})
	case format == formatJSON && cmd.Name() == "where":
		_ = render.JSON(a.stdout, whereResult{render.FormatVersion, []routes.Membership{}, messages})
	case format == formatJSON:
		_ = render.JSON(a.stdout, render.NewReport(nil, err))
	case format == formatMarkdown && cmd.Name() == "plan":
		_ = render.Markdown(a.stdout, render.NewReport(nil, err))
	}
}

// stdoutFailed reports an error from writing the result, part of which may be there already.
func (a *app) stdoutFailed(err error) bool {
	file, isFile := a.stdout.(*os.File)
	failure, isPath := errors.AsType[*fs.PathError](err)
	return isFile && isPath && failure.Op == "write" && failure.Path == file.Name()
}

// askedFormat finds --output even on a command line that does not parse.
func askedFormat(args []string) string {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.ParseErrorsAllowlist.UnknownFlagsHandling = pflag.IgnoreUnknownFlag
	format := flags.StringP("output", "o", "", "")
	flags.StringP("file", "f", "", "") // Or else the o of -fshop.yaml would be read as a flag.
	_ = flags.Parse(args)              // What was found before an error still counts.
	return strings.ToLower(cmp.Or(*format, os.Getenv(variableOf("output"))))
}

// distinct takes the error, or nil, of each topology. It says only once that the
// credentials or the endpoint are wrong, and where there are several topologies, which are meant.
func distinct(topologies []*model.Topology, errs []error) []error {
	var kept []error
	var places [][]string
	first := map[rpc.Kind]int{}
	for i, err := range errs {
		if err == nil {
			continue
		}
		place := topologies[i].Owner + " in " + topologies[i].Region
		if failure, ok := errors.AsType[*rpc.Error](err); ok && (failure.Kind == rpc.Unauthenticated || failure.Kind == rpc.Unreachable) {
			if at, repeated := first[failure.Kind]; repeated {
				places[at] = append(places[at], place)
				continue
			}
			first[failure.Kind] = len(kept)
		}
		kept, places = append(kept, err), append(places, []string{place})
	}
	for i, err := range kept {
		switch n := len(places[i]); {
		case len(topologies) == 1 || n == len(topologies):
		case n > 3:
			kept[i] = fmt.Errorf("%s and %d more: %w", places[i][0], n-1, err)
		default:
			kept[i] = fmt.Errorf("%s: %w", strings.Join(places[i], ", "), err)
		}
	}
	return kept
}
