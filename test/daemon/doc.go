// Package daemon tests the daemon as an operator runs it: as a process, with real
// files, signals, sockets and etcd.
package daemon
