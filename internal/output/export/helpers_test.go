package export_test

import (
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/clb"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/export"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/consoletest"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/diff"
	"github.com/slbsync/slbsync/pkg/spec"
)

const owner = "shop"

type cloud struct {
	*consoletest.Cloud
	sim *simtest.Cloud
	t   *testing.T
}

func newCloud(t *testing.T) cloud {
	t.Helper()
	server := simtest.New(t, sim.Options{Quotas: sim.LargeQuotas()})
	return cloud{consoletest.New(t, server, sim.AccessKeyID, sim.AccessKeySecret), server, t}
}

func (c cloud) account(names ...string) *model.Topology {
	c.t.Helper()
	account, err := c.Reader.Account(c.t.Context(), consoletest.Region, names)
	if err != nil {
		c.t.Fatal(err)
	}
	return account
}

// exported is a file with its warnings, one to a line.
type exported struct {
	text, warnings string
	*model.Topology
}

func write(t *testing.T, account *model.Topology, opts export.Options) exported {
	t.Helper()
	var file strings.Builder
	warnings, err := export.Write(&file, account, opts)
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := spec.Load([]string{"-"}, spec.Options{Stdin: strings.NewReader(file.String())})
	if err != nil {
		t.Fatalf("%v\n%s", err, &file)
	}
	return exported{file.String(), strings.Join(warnings, "\n"), loaded.Topologies[0]}
}

// export also plans the file against a fresh read, as a user would.
func (c cloud) export(opts export.Options, names ...string) exported {
	c.t.Helper()
	file := write(c.t, c.account(names...), opts)
	found, err := c.Reader.Read(c.t.Context(), file.Topology, clb.Options{})
	if err != nil {
		c.t.Fatal(err)
	}
	requireOnlyAdoption(c.t, file, found)
	return file
}

func requireOnlyAdoption(t *testing.T, file exported, found *model.Topology) {
	t.Helper()
	check := func(own diff.Change, standing diff.Standing, inside ...diff.Change) {
		if standing.Orphan {
			return
		}
		for _, change := range append(inside, own) {
			harmless := change.Op == diff.None || change.Op == diff.Adopt || change.Op == diff.Update
			for _, f := range change.Fields {
				harmless = harmless && (f.Key == "owner" || f.Key == "name")
			}
			if !harmless || standing.Problem != "" {
				t.Fatalf("the plan has %+v %s\n%s", change, standing.Problem, file.text)
			}
		}
	}
	result := diff.Compare(file.Topology, found, diff.Options{})
	for _, o := range append(result.Certificates, result.CACertificates...) {
		check(o.Change, o.Standing)
	}
	for _, o := range result.TLSPolicies {
		check(o.Change, o.Standing)
	}
	for _, o := range result.ACLs {
		check(o.Change, o.Standing, o.Changes()...)
	}
	for _, o := range result.LoadBalancers {
		check(o.Change, o.Standing, o.Changes()...)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}
