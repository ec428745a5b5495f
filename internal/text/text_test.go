package text

import "testing"

func TestClean(t *testing.T) {
	if got, want := Clean("商店\x1b[2J\nok\u202e"), `商店\x1b[2J\nok\u202e`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCount(t *testing.T) {
	if got := Count(1, "rule") + ", " + Count(0, "rule") + ", " + Count(2, "entry"); got != "1 rule, 0 rules, 2 entries" {
		t.Error(got)
	}
}
