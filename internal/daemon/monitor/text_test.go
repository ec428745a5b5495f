package monitor_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/daemon"
)

func TestAnswersCannotActOnATerminal(t *testing.T) {
	const active = "\u202e\u2066\u200f\u009b\x7f\x1b"
	s := newSite()
	s.status.Ready, s.status.Summary = false, "商店"+active
	for _, path := range []string{"/readyz", "/status"} {
		if _, body := s.request(http.MethodGet, path); strings.ContainsAny(body, active) || !strings.Contains(body, `商店\u202e`) {
			t.Errorf("%s gives %q", path, body)
		}
	}
	var shown daemon.Status
	_, body := s.request(http.MethodGet, "/status")
	if err := json.Unmarshal([]byte(body), &shown); err != nil || shown.Summary != s.status.Summary {
		t.Errorf("the summary came back as %q: %v", shown.Summary, err)
	}
}
