// Package contract holds tests only. They record every request that slbsync
// sends, and hold it against the vendor's metadata and documented limits.
package contract
