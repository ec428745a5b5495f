// Package property holds the seeded property tests: random pairs of topologies,
// applied one over the other, with the simulator as the judge.
//
//	go test ./test/property -cases 10000    a long run
//	go test ./test/property -seed 42 -v     one case, with its topologies
package property
