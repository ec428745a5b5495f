package clb

import (
	"fmt"

	"github.com/slbsync/slbsync/internal/clb/api"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/op"
)

func renderMark(b *builder, w op.Write) {
	switch o := w.(type) {
	case op.Mark:
		b.onHolder(api.TagResources, o.On)
		b.tags(o.Tags...)
	case op.Unmark:
		b.onHolder(api.UntagResources, o.On)
		b.repeated("TagKey", o.Keys)
	case op.CreateProbe:
		renderListener(b, o.CreateListener)
		b.tags(o.Listener.Tags...)
	}
}

func (b *builder) onHolder(action *api.Action, h op.Holder) {
	if h.Group != "" {
		b.onTags(action, kinds[model.ServerGroups], b.object.Child(model.ServerGroups, h.Group))
		return
	}
	b.Action = action
	b.set("ResourceType", "listener")
	p := Param{Name: "ResourceId.1"}
	p.Value = fmt.Sprintf("%s_%s_%d", b.id(&p, b.object), h.Listener.Protocol, h.Listener.Port)
	b.Params = append(b.Params, p)
}
