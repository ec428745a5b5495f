// Package library is a module of its own, which uses slbsync as another program
// would: with no internal package, and against `slbsync sim`.
package library
