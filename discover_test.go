package slbsync_test

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
)

func TestApplyFindsBackendsByTag(t *testing.T) {
	cloud, tags := simtest.New(t, sim.Options{}), map[string]string{"role": "web", "env": "prod"}
	cloud.SetInstances(sim.Instance{ID: "i-web1", Tags: tags}, sim.Instance{ID: "i-web2", Tags: tags})
	topologies, err := slbsync.Load("examples/discover")
	if err == nil {
		_, err = slbsync.Apply(t.Context(), topologies[0], nil, slbsync.Options{Client: cloud.Config(simtest.Region)})
	}
	if account := cloud.Snapshot(simtest.Region); err != nil || !strings.Contains(account, "i-web2:8080") {
		t.Errorf("Apply gave %v, and the account has:\n%s", err, account)
	}
}
