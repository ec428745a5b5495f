//go:build unix

package docs

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"testing"

	"mvdan.cc/sh/v3/syntax"

	"github.com/slbsync/slbsync/internal/cli"
)

// Commands that need an account, root or a long time are in shell blocks. They are not run, and nor are those in running text.
func TestCommandsAndFlagsExist(t *testing.T) {
	eachPage(t, func(t *testing.T, p *page) {
		for _, b := range p.blocks {
			if b.info != "shell" {
				continue
			}
			unknown, err := unknownIn(b.code)
			if err != nil || unknown != nil {
				t.Errorf("%s: unknown: %q; syntax error: %v", p.where(b), unknown, err)
			}
		}
		for _, span := range p.spans {
			if unknown := unknownWords(strings.Fields(span)); strings.HasPrefix(span, "slbsync ") && unknown != nil {
				t.Errorf("%s: `%s`: unknown: %q", p.name, span, unknown)
			}
		}
	})
}

func TestUnknownCommandsAndFlagsAreFound(t *testing.T) {
	unknown, err := unknownIn(`A=1 slbsync plan -f "$DIR" --out=x --adop \
		--yes | jq --raw-output .
		sudo /usr/bin/slbsync aply
		x=$(go run ./cmd/slbsync status -z)
		systemctl enable slbsync --now`)
	if want := []string{"--adop", "--yes", "aply", "-z"}; err != nil || !slices.Equal(unknown, want) {
		t.Errorf("got %q and %v, want %q", unknown, err, want)
	}
}

// unknownIn returns the commands and flags that a script gives to slbsync, and that it does not have.
func unknownIn(script string) (unknown []string, err error) {
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return nil, err
	}
	syntax.Walk(file, func(node syntax.Node) bool {
		if call, ok := node.(*syntax.CallExpr); ok {
			var words []string
			for _, word := range call.Args {
				words = append(words, script[word.Pos().Offset():word.End().Offset()])
			}
			unknown = append(unknown, unknownWords(words)...)
		}
		return true
	})
	return unknown, nil
}

var (
	invocation = regexp.MustCompile(`^(?:sudo |go run )?(?:\S*/)?slbsync (.*)`)
	flagName   = regexp.MustCompile(`^\[?(--?[a-z][a-z-]*)`)
	subcommand = regexp.MustCompile(`^[a-z]+$`)
)

func unknownWords(words []string) (unknown []string) {
	match := invocation.FindStringSubmatch(strings.Join(words, " "))
	if match == nil {
		return nil
	}
	args := strings.Fields(match[1])
	ask := []string{"--help"}
	if subcommand.MatchString(args[0]) {
		ask = []string{args[0], "--help"}
	}
	var help strings.Builder
	if cli.Run(context.Background(), ask, strings.NewReader(""), &help, &help) != 0 {
		return args[:1]
	}
	for _, arg := range args {
		name := flagName.FindStringSubmatch(arg)
		if name != nil && !regexp.MustCompile(`(?m)^ +(-\w, )?`+name[1]+`[ ,]`).MatchString(help.String()) {
			unknown = append(unknown, name[1])
		}
	}
	return unknown
}
