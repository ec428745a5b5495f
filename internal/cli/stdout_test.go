package cli_test

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/cli"
)

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("the disk is full") }

func TestALostResultFailsTheCommand(t *testing.T) {
	t.Setenv("ALIBABA_CLOUD_ECS_METADATA_DISABLED", "true")
	t.Chdir(t.TempDir())
	run := func(line string, stdout io.Writer) (int, string) {
		const topology = "{version: 1, owner: shop, region: cn-hangzhou, loadBalancers: [{name: shop}]}"
		var stderr strings.Builder
		code := cli.Run(t.Context(), strings.Fields(line), strings.NewReader(topology), stdout, &stderr)
		return code, stderr.String()
	}
	if code, stderr := run("apply -f - --sim cloud.json", io.Discard); code != 0 {
		t.Fatal(stderr)
	}
	for _, line := range []string{
		"validate -f -", "render -f -", "route -f -", "version", "init", "sim --listen 127.0.0.1:0",
		"pause -f - --sim cloud.json shop", "resume -f - --sim cloud.json shop", "destroy -f - --sim cloud.json",
	} {
		if code, stderr := run(line, fullDisk{}); code != 1 || !strings.Contains(stderr, "the disk is full") {
			t.Errorf("%s exits with %d: %s", line, code, stderr)
		}
	}
}
