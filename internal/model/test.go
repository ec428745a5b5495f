package model

import "net/netip"

// Test is a request that a file names, with what it expects of it.
type Test struct {
	// URL is as the file has it. Listener, Host and Path are what it says.
	URL        string
	Listener   ListenerKey
	Host, Path string
	// From is the client. Without one, access control is not looked at.
	From netip.Addr
	// Outcome is one of package traffic's. Loading a file fills in "served" beside a ServerGroup.
	Outcome string
	// ServerGroup, if set, is the group of either kind that must serve it.
	ServerGroup string
}
