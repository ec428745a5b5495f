// Command bench measures the slbsync binary against a simulator that it starts
// on loopback, and holds the results against floors and targets.
// README.md explains the method.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"
)

// maxFleet bounds the load, and keeps the plan of a creation within what can be saved.
const maxFleet = 2000

var errMissed = errors.New("some targets were missed")

type options struct {
	sizes, listeners []int
	scenarios        []string
	window           time.Duration
	binary, page     string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	if err != nil && !errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parse(args []string, stderr io.Writer) (o options, err error) {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	flags := pflag.NewFlagSet("bench", pflag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.IntSliceVar(&o.sizes, "sizes", []int{10, 100, 1000}, "the load balancers in each fleet")
	flags.IntSliceVar(&o.listeners, "listeners", []int{5, 15, maxListeners}, "the listeners of each filled load balancer")
	flags.StringSliceVar(&o.scenarios, "scenarios", names, "what to measure")
	flags.DurationVar(&o.window, "window", 5*time.Second, "the rate window of both sides; the service's is one minute")
	flags.StringVar(&o.binary, "binary", "", "measure this `file` rather than a fresh build")
	flags.StringVar(&o.page, "write", "", "also put the results between the markers of this `file`")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	o.sizes, o.listeners = ascending(o.sizes), ascending(o.listeners)
	unknown := slices.IndexFunc(o.scenarios, func(name string) bool { return !slices.Contains(names, name) })
	switch {
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q; lists take commas, as in --sizes 10,100", flags.Arg(0))
	case unknown >= 0:
		err = fmt.Errorf("there is no scenario %q; choose from %s", o.scenarios[unknown], strings.Join(names, ", "))
	case len(o.scenarios) == 0:
		err = errors.New("--scenarios is empty")
	case o.sizes[0] < 1 || slices.Max(o.sizes) > maxFleet:
		err = fmt.Errorf("--sizes must be from 1 to %d", maxFleet)
	case o.listeners[0] < 1 || slices.Max(o.listeners) > maxListeners:
		err = fmt.Errorf("--listeners must be from 1 to %d", maxListeners)
	case o.window < transition || o.window > time.Minute:
		err = errors.New("--window must be from 1s to 1m")
	case o.page != "":
		_, _, err = readPage(o.page)
	}
	return o, err
}

func ascending(numbers []int) []int { return slices.Compact(slices.Sorted(slices.Values(numbers))) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	opts, err := parse(args, stderr)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "slbsync-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	began := time.Now()
	b := &bench{options: opts, dir: dir, progress: stderr}
	if err := b.measure(ctx); err != nil {
		return errors.Join(ctx.Err(), err)
	}
	targets := slices.Concat(judge(b.results), judgeOutages(b.lost))
	text := heading(args, opts.window, time.Since(began)) + resultTable(b.results) + outageTable(b.lost) + targetTable(targets)
	fmt.Fprint(stdout, text)
	if opts.page != "" {
		if err := writePage(opts.page, text); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(targets, func(t target) bool { return !t.met }) {
		return errMissed
	}
	return nil
}
