// Package acceptance holds tests only. They ask a service the questions that the
// vendor's documents leave open, and take a topology through its life on it.
//
// By default that service is a simulator. Whoever has an account can opt in to
// the real one; docs/assumptions.md says how, and what it costs.
package acceptance
