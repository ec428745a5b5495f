package main

import (
	"io"
	"slices"
	"testing"
)

func TestRouteAndWhereReadOnlyWhatTheyNeed(t *testing.T) {
	const n, lists, listenerLists = 12, 1, 2
	b := &bench{options: options{sizes: []int{n}}, dir: t.TempDir(), progress: io.Discard}
	if err := b.measure(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := b.routes(t.Context()); err != nil {
		t.Fatal(err)
	}
	want := []counts{
		// Of each load balancer its rules, SNI entries, groups, one group's members and health; and the certificates.
		{Reads: lists + listenerLists + 5*n + 1},
		{Reads: lists + listenerLists},
		// Of one load balancer its three kinds of pool, two groups' members, listeners, rules and health.
		{Reads: lists + 8},
	}
	var got []counts
	for _, r := range b.results {
		got = append(got, r.counts)
	}
	if !slices.Equal(got, want) {
		t.Errorf("they took %+v; want %+v", got, want)
	}
}
