package mark

import "github.com/slbsync/slbsync/internal/model"

// listenerKey-1, -2 and so on hold a listener on its keeper.
const listenerKey = "slbsync-listener"

type keptListener struct {
	Settings settings      `json:"settings"`
	Tags     model.TagList `json:"tags,omitempty"`
}

// KeepListener returns the mark with a listener's settings and the user's tags. It names what it refers to by ID.
func KeepListener(l *model.Listener) []model.Tag {
	return continued(listenerKey, pack(keptListener{save(model.ListenerFields, l, notID), l.Tags.Unreserved()}))
}

// KeptListener returns the listener among a keeper's tags, or nil.
func KeptListener(tags model.TagList) *model.Listener {
	kept, whole := unpack[keptListener](continuation(tags, listenerKey))
	if !whole {
		return nil
	}
	l := &model.Listener{Protocol: model.Protocol(kept.Settings["protocol"]), Tags: kept.Tags}
	model.ListenerFields.Fill(l, kept.Settings.value)
	return l
}
