package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/term"

	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/internal/output/render"
)

// variableOf returns the environment variable that stands for a flag.
func variableOf(flag string) string {
	return "SLBSYNC_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// refuseEmpty stops an unset shell variable from silently sending a run to
// another endpoint, account or owner, or from leaving a plan unsaved.
func refuseEmpty(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(f *pflag.Flag) {
		if f.Value.String() == "" && (isFilter(f) || slices.Contains([]string{"endpoint", "resource-owner-account", "out"}, f.Name)) {
			err = fmt.Errorf("--%s is empty; give it a value, or leave it out", f.Name)
		}
	})
	return err
}

// flagsFromEnvironment sets each flag that the command line leaves out from
// SLBSYNC_<FLAG>. Consent to destroy, the simulator and the filters are never inherited.
func flagsFromEnvironment(flags *pflag.FlagSet) error {
	var errs []error
	flags.VisitAll(func(f *pflag.Flag) {
		name := variableOf(f.Name)
		value := os.Getenv(name)
		if value == "" || f.Changed || isFilter(f) || slices.Contains([]string{"yes", "sim", "help"}, f.Name) {
			return
		}
		values := []string{value}
		if f.Value.Type() == "stringArray" {
			// A variable's own value may hold commas.
			values = strings.FieldsFunc(value, func(r rune) bool { return r == '\n' || (r == ',' && f.Name != "var") })
		}
		for _, v := range values {
			if err := flags.Set(f.Name, strings.TrimSpace(v)); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", name, err))
			}
		}
	})
	return errors.Join(errs...)
}

// choice is a flag that takes one of some words. The first is the default.
type choice struct {
	value string
	words []string
}

func choiceFlag(flags *pflag.FlagSet, name, shorthand, usage string, words ...string) *choice {
	c := &choice{value: words[0], words: words}
	flags.VarP(c, name, shorthand, usage)
	return c
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

func (c *choice) Set(value string) error {
	if value = strings.ToLower(value); !slices.Contains(c.words, value) {
		return fmt.Errorf("must be one of %s", strings.Join(c.words, ", "))
	}
	c.value = value
	return nil
}

// The output formats.
const (
	formatText     = "text"
	formatJSON     = "json"
	formatMarkdown = "markdown"
)

func outputFlag(flags *pflag.FlagSet, more ...string) *choice {
	return choiceFlag(flags, "output", "o", "format of the result on stdout", append([]string{formatText, formatJSON}, more...)...)
}

// wait is a flag for a duration that is not negative. A bare number is seconds, as in the files.
type wait time.Duration

func waitFlag(flags *pflag.FlagSet, target *time.Duration, name string, value time.Duration, usage string) {
	*target = value
	flags.Var((*wait)(target), name, usage)
}

func (w *wait) String() string { return render.Duration(time.Duration(*w)) }
func (w *wait) Type() string   { return "duration" }

func (w *wait) Set(value string) error {
	d, err := time.ParseDuration(value)
	if err != nil {
		d, err = time.ParseDuration(value + "s")
	}
	if err != nil || d < 0 {
		return errors.New("must be a time such as 30s or 5m")
	}
	*w = wait(d)
	return nil
}

type logFlags struct{ level, format *choice }

func (l *logFlags) register(flags *pflag.FlagSet) {
	l.level = choiceFlag(flags, "log-level", "", "what to log; debug shows every API call with its RequestId", "info", "debug", "warn", "error")
	l.format = choiceFlag(flags, "log-format", "", "auto is console, but JSON for a daemon that is not on a terminal", "auto", "console", formatJSON)
}

// logger builds the log of a command, or of a service that machines are likely to read.
func (l *logFlags) logger(stderr io.Writer, service bool) *zap.Logger {
	level, _ := zapcore.ParseLevel(l.level.value) // The flag admits only levels.
	file, isFile := stderr.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd()))
	return logs.New(stderr, level, l.format.value == formatJSON || (l.format.value == "auto" && service && !terminal))
}
