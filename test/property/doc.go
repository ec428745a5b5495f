// Package property holds the seeded property tests: random pairs of topologies,
// applied one over the other under faults, on virtual time. The judges ask the
// simulator what requests get, before and after every write.
//
//	go test ./test/property -cases 10000    a long run
//	go test ./test/property -seed 42 -v     one case, with its topologies, plans and writes
package property
