// Package sdk holds tests only. In them Alibaba's own Go SDK talks to the simulator, which shows
// that the simulator takes the vendor's requests and that its replies have the vendor's shapes.
// The SDK also reads back what slbsync has applied.
//
// It is a module of its own, so that slbsync itself does not depend on the SDK.
package sdk
