// Package nginx holds package traffic's matching of hosts and paths against a
// real nginx, whose rules the service's layer 7 follows.
package nginx
