package render_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/internal/output/render"
	"github.com/slbsync/slbsync/pkg/planner"
)

func TestAReportInPiecesIsTheSameJSON(t *testing.T) {
	const decoy = "\"objects\":[ <\u202e"
	objects := []*planner.Object{{Address: "acls/a", Notes: []string{decoy}}, {Address: "acls/b"}}
	for name, plans := range map[string][]*planner.Plan{
		"no list":  nil,
		"no plans": {},
		"several":  {{Owner: decoy, Objects: objects}, {Objects: objects[:0]}, {Objects: objects[1:]}},
	} {
		report := &render.Report{Errors: []string{decoy}, Plans: plans}
		var whole, pieces strings.Builder
		if err := render.JSON(&whole, report); err != nil {
			t.Fatal(err)
		}
		if err := render.ReportJSON(&pieces, report); err != nil {
			t.Fatal(err)
		}
		if difference := cmp.Diff(whole.String(), pieces.String()); difference != "" {
			t.Errorf("%s:\n%s", name, difference)
		}
	}
}
