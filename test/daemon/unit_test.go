//go:build linux

package daemon

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/cli"
)

func readUnitFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("../../systemd", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestTheUnitIsValidAndHardened(t *testing.T) {
	if _, err := exec.LookPath("systemd-analyze"); err != nil && os.Getenv("CI") == "true" {
		t.Fatal("systemd-analyze is not on the PATH, and CI must not skip this test")
	} else if err != nil {
		t.Skip("skipping, since systemd-analyze is not on the PATH")
	}
	// verify wants the programs to exist, and slbsync is not installed here.
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	unit := filepath.Join(t.TempDir(), "slbsync.service")
	text := strings.NewReplacer("/usr/bin/slbsync", self, "#LoadCredential", "LoadCredential").Replace(readUnitFile(t, "slbsync.service"))
	if err := os.WriteFile(unit, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	// An unknown setting is only a warning, so anything that it says of this unit counts.
	if out, err := exec.Command("systemd-analyze", "verify", unit).CombinedOutput(); err != nil || strings.Contains(string(out), "slbsync") {
		t.Errorf("verify: %v\n%s", err, out)
	}
	if out, err := exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=20", unit).CombinedOutput(); err != nil {
		t.Errorf("the exposure is above 2.0: %v\n%s", err, out)
	}
}

func TestTheSampleEnvironmentSetsFlagsThatExist(t *testing.T) {
	var help strings.Builder
	cli.Run(t.Context(), []string{"daemon", "--help"}, nil, &help, &help)
	settings := regexp.MustCompile(`SLBSYNC_(\w+)=`).FindAllStringSubmatch(readUnitFile(t, "slbsync.env")+readUnitFile(t, "slbsync.service"), -1)
	for _, setting := range settings {
		flag := "--" + strings.ToLower(strings.ReplaceAll(setting[1], "_", "-")) + " "
		if !strings.Contains(help.String(), flag) && !strings.Contains(help.String(), "SLBSYNC_"+setting[1]) {
			t.Errorf("the daemon does not know %s", setting[0])
		}
	}
}
