package op

import "github.com/slbsync/slbsync/internal/model"

// Sharer is a UDP listener that can make way for the writes that need its port alone.
type Sharer struct {
	Listener model.ListenerKey
	// Needs are as in Step. After a failure there, the listener may not be the one that Up makes.
	Needs []model.Address
	// Keep makes the keepers that tell the run after a crash of it, and Release deletes them.
	Keep, Release []Write
	Down          Write
	Up            []Write
}

// NeedsPortAlone returns the UDP listener that would be in the way of a write, since the call cannot tell that from its neighbour.
func NeedsPortAlone(write Write) (udp model.ListenerKey, needs bool) {
	switch w := write.(type) {
	case DeleteRules:
		return model.UDPBeside(w.Listener), true
	case AddSNI:
		return model.UDPBeside(w.Listener), true
	case DeleteSNI:
		return model.UDPBeside(w.Listener), true
	}
	return udp, false
}
