// Package cli is the command line: flags, output and exit codes.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/render"
	"github.com/slbsync/slbsync/internal/text"
)

// The exit codes.
const (
	exitDone    = 0
	exitError   = 1
	exitPending = 2
	exitHeld    = 3
)

// exitCode ends a command that has already said all there is to say.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }

// app is one run of the program.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	logFlags       logFlags
	log            *zap.Logger
	cloud          cloud
}

// Main runs the program and returns its exit code. The first interrupt lets
// the call in flight finish; a second one ends the process at once.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command line and returns its exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, stdout: stdout, stderr: stderr}
	root := a.rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	a.cloud.close()
	var code exitCode
	switch {
	case err == nil:
		return exitDone
	case errors.As(err, &code):
		return int(code)
	case errors.Is(err, context.Canceled):
		err = errors.New("interrupted")
	}
	a.complain(err)
	a.printFailure(cmd, err)
	return exitError
}

func (a *app) complain(err error) {
	for i, line := range strings.Split(err.Error(), "\n") {
		if i == 0 && !isFileProblem(err) {
			line = "slbsync: " + line
		}
		fmt.Fprintln(a.stderr, text.Clean(line))
	}
}

// printFailure gives a program or a pull request a result, even from a command that did not get far.
func (a *app) printFailure(cmd *cobra.Command, err error) {
	output := cmd.Flags().Lookup("output")
	if output == nil {
		return
	}
	// The error is on stderr already, and nothing more can be done if stdout fails too.
	switch report := render.NewReport(nil, err); output.Value.String() {
	case formatJSON:
		_ = render.JSON(a.stdout, report)
	case formatMarkdown:
		_ = render.Markdown(a.stdout, report)
	}
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "slbsync",
		Short: "Keep Alibaba Cloud load balancers (SLB/CLB) equal to YAML files",
		Long: `slbsync keeps Alibaba Cloud load balancers (SLB/CLB) equal to YAML files,
with no state file and no dropped traffic.

Try it without an account:
  slbsync init
  slbsync apply -f slbsync.yaml --sim try.sim.json

Exit codes: 0 done, 1 error, 2 changes pending (with --detailed-exitcode), 3 held by a guard.
Every flag but --yes and --sim can be set as SLBSYNC_<FLAG> in the environment.`,
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := flagsFromEnvironment(cmd.Flags()); err != nil {
				return err
			}
			a.log = a.logFlags.logger(a.stderr, false)
			return nil
		},
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	a.logFlags.register(root.PersistentFlags())
	a.cloud.register(root.PersistentFlags())
	root.AddCommand(
		a.validateCommand(), a.planCommand(), a.applyCommand(), a.daemonCommand(), a.destroyCommand(),
		a.statusCommand(), a.exportCommand(), a.policyCommand(), a.pauseCommand(true), a.pauseCommand(false),
		a.initCommand(), a.regionsCommand(), a.schemaCommand(), a.versionCommand(), a.simCommand(),
	)
	return root
}
