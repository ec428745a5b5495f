package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// offlineGroup heads the commands that never call the API.
const offlineGroup = "Without an account:"

var examples = map[string]string{
	"plan": `  slbsync plan -f topology/
  slbsync plan -f topology/ -o markdown --out reviewed.plan > comment.md`,
	"apply": `  slbsync apply -f topology/ --var WEB_SERVERS=i-web3,i-web4
  slbsync apply -f topology/ --plan reviewed.plan`,
	"export": `  slbsync export --region cn-hangzhou --owner my-team > slbsync.yaml
  slbsync apply -f slbsync.yaml --adopt`,
	"render": `  slbsync render -f topology/ --owner shop-prod
  slbsync render -f topology/ -o json | conftest test --parser json --policy rules/ -`,
	"pause": `  slbsync pause -f topology/ shop`,
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
}

// improveHelp gives all commands examples, completions and errors that say what to type.
func improveHelp(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	usage := root.UsageFunc()
	root.SetUsageFunc(func(cmd *cobra.Command) error {
		simplifyFlags(cmd)
		return usage(cmd)
	})
	completeChoices(root, root.PersistentFlags())
	for _, cmd := range root.Commands() {
		if cmd.Example == "" {
			cmd.Example = examples[cmd.Name()]
		}
		completeChoices(cmd, cmd.Flags())
		if cmd.Flags().Lookup("file") != nil {
			_ = cmd.MarkFlagFilename("file", "yaml", "yml") // It fails only without the flag.
		}
		if cmd.Name() == "completion" {
			// Without a function to run, it would print its help for an unknown shell, and succeed.
			cmd.Args, cmd.RunE = nil, func(*cobra.Command, []string) error {
				return usageError(cmd, errors.New("name a shell: bash, zsh, fish or powershell"))
			}
		}
		if cmd.Args != nil {
			cmd.Args = explained(cmd.Args)
		}
	}
}

// explained words the refusal of an argument, which is most often a file that lacks its -f.
func explained(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		err := check(cmd, args)
		switch {
		case err == nil:
			return nil
		case len(args) == 0:
			return usageError(cmd, err)
		case cmd.Flags().Lookup("file") != nil:
			return fmt.Errorf("unexpected argument %q; each file or directory takes its own -f", args[0])
		}
		return usageError(cmd, fmt.Errorf("unexpected argument %q", args[len(args)-1]))
	}
}

func completeChoices(cmd *cobra.Command, flags *pflag.FlagSet) {
	flags.VisitAll(func(f *pflag.Flag) {
		if c, ok := f.Value.(*choice); ok {
			// It fails only for a flag that has its completion already.
			_ = cmd.RegisterFlagCompletionFunc(f.Name, cobra.FixedCompletions(c.words, cobra.ShellCompDirectiveNoFileComp))
		}
	})
}

// plainSwitch is listed as --prune, where pflag's own is --prune[=true|false].
type plainSwitch struct{ pflag.Value }

// simplifyFlags prepares a command's flags for its help, which is the last thing that the program does.
func simplifyFlags(cmd *cobra.Command) {
	cmd.InheritedFlags().VisitAll(func(f *pflag.Flag) {
		f.Hidden = f.Hidden || (cmd.GroupID == offlineGroup && !strings.HasPrefix(f.Name, "log-"))
	})
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if f.Value.Type() == "bool" {
			f.Value = plainSwitch{f.Value}
		}
	})
}
