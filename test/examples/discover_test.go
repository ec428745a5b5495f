//go:build unix

package examples

import (
	"strings"
	"testing"
)

func TestDiscoverFollowsTheInstances(t *testing.T) {
	t.Parallel()
	e := newExample(t, "discover")
	e.tryIt("discover")
	e.box.Must("slbsync sim instance add i-web3 --tag role=web --tag env=prod --sim cloud.json")
	e.box.Must("slbsync sim instance release i-web1 --sim cloud.json")
	e.converge("")
	if account := e.account(); !strings.Contains(account, "i-web3:8080") || strings.Contains(account, "i-web1:8080") {
		t.Errorf("i-web3 did not take the place of i-web1:\n%s", account)
	}
}
