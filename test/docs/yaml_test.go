//go:build unix

package docs

import (
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/test/sandbox"
)

var (
	topology = regexp.MustCompile(`(?m)^owner:`)
	certFile = regexp.MustCompile(`(certFile:) *[^\s,}]+`)
	keyFile  = regexp.MustCompile(`(keyFile:) *[^\s,}]+`)
)

// Every YAML block must parse. One with an owner must validate, with the demo certificate in the place of its own.
func TestYAMLIsValid(t *testing.T) {
	eachPage(t, func(t *testing.T, p *page) {
		for _, b := range p.blocks {
			if !strings.HasPrefix(b.info, "yaml") {
				continue
			}
			if err := parseYAML(b.code); err != nil {
				t.Errorf("%s: %v", p.where(b), err)
			} else if topology.MatchString(b.code) {
				code := certFile.ReplaceAllString(b.code, "$1 examples/shop/certs/demo.pem")
				code = keyFile.ReplaceAllString(code, "$1 examples/shop/certs/demo.key")
				if result := sandbox.New(t, sim.Options{}).Run("printenv CODE | slbsync validate -f -", "CODE="+code); result.Code != 0 {
					t.Errorf("%s:\n%s", p.where(b), result.Stderr)
				}
			}
		}
	})
}

func parseYAML(code string) error {
	for decoder := yaml.NewDecoder(strings.NewReader(code)); ; {
		if err := decoder.Decode(&yaml.Node{}); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
