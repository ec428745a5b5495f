package logs_test

import (
	"encoding/json"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/output/logs"
)

func TestNoFieldActsOnATerminal(t *testing.T) {
	const active = "\u202e\u2066\u2028\u009b\x7f"
	const value = "商店" + active + "\x1b"
	for _, asJSON := range []bool{true, false} {
		var out strings.Builder
		logs.New(&out, zap.InfoLevel, asJSON).Info("call", zap.String("name", value))
		line := out.String()
		if strings.ContainsAny(line, active+"\x1b") || !strings.Contains(line, "商店") {
			t.Errorf("the entry is %q", line)
		}
		var fields struct{ Name string }
		if err := json.Unmarshal([]byte(line[strings.Index(line, "{"):]), &fields); err != nil || fields.Name != value {
			t.Errorf("the field reads back as %q, %v", fields.Name, err)
		}
	}
}
