// Package cli is the command line: flags, output and exit codes.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/engine"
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
	regions        engine.Regions
}

// Main runs the program and returns its exit code. The first interrupt ends
// the run at its next safe point; a second one ends the process at once.
func Main() int {
	// A reader that goes away, as tee does on Ctrl-C, must not end a rollout in mid-call.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command line and returns its exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: interruptible{ctx, stdin}, stdout: stdout, stderr: stderr}
	a.regions.Config = a.client
	root := a.rootCommand()
	help := &checkedWriter{Writer: stdout}
	root.SetOut(help)
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	err = cmp.Or(err, help.err)
	a.cloud.close()
	var code exitCode
	switch {
	case err == nil:
		return exitDone
	case errors.As(err, &code):
		return int(code)
	case errors.Is(err, syscall.EPIPE):
		return exitError
	case errors.Is(err, context.Canceled), ctx.Err() != nil && isFileProblem(err):
		err = errors.New("interrupted")
	}
	a.complain(err)
	a.printFailure(cmd, args, err)
	return exitError
}

// checkedWriter keeps the first error of a writer whose user drops them, as cobra does when it prints help.
type checkedWriter struct {
	io.Writer
	err error
}

func (w *checkedWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.err = cmp.Or(w.err, err)
	return n, err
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
Every flag but --yes, --sim and the filters --owner and --region can be set as SLBSYNC_<FLAG> in the environment.
Credentials come from ALIBABA_CLOUD_ACCESS_KEY_ID and ALIBABA_CLOUD_ACCESS_KEY_SECRET, a profile or an instance role.`,
		Version:           versionLine(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return a.setUp(cmd) },
	}
	root.SetErr(a.stderr)
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(usageError)
	a.logFlags.register(root.PersistentFlags())
	a.cloud.register(root.PersistentFlags())
	addGroup(root, "Change the cloud:", a.planCommand(), a.applyCommand(), a.daemonCommand(), a.destroyCommand(), a.drainCommand(), a.undrainCommand(), a.pauseCommand(true), a.pauseCommand(false))
	addGroup(root, "Look at it:", a.lookCommands()...)
	addGroup(root, offlineGroup, a.initCommand(), a.validateCommand(), a.renderCommand(), a.policyCommand(), a.schemaCommand(), a.simCommand(), a.versionCommand())
	improveHelp(root)
	return root
}

// setUp completes the flags of the command that is about to run, and starts its log.
func (a *app) setUp(cmd *cobra.Command) error {
	if err := errors.Join(refuseEmpty(cmd.Flags()), flagsFromEnvironment(cmd.Flags()), useDefaultFile(cmd)); err != nil {
		return err
	}
	a.log = a.logFlags.logger(a.stderr, false)
	if os.Getenv(variableOf("sim")) != "" && !cmd.Flags().Changed("sim") && cmd.GroupID != offlineGroup {
		a.log.Warn("SLBSYNC_SIM is not read; only the flag --sim selects the built-in simulator")
	}
	return nil
}
