package mark

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

const (
	// cutShort ends the mark of a whitelist that does not fit one tag.
	cutShort = ",..."
	// marksPerGroup leaves a group room for its name.
	marksPerGroup = model.TagsPerObject - 1
)

// Whitelist returns the mark of a whitelist, from its networks joined by commas. It has as many of them as fit.
func Whitelist(networks string) model.Tag {
	if len(networks) > maxValue {
		networks = networks[:max(strings.LastIndexByte(networks[:maxValue-len(cutShort)], ','), 0)] + cutShort
	}
	return model.Tag{Key: model.TagWhitelist, Value: networks}
}

// LongWhitelist returns the empty groups that hold a port's whitelist in their tags, if that does not fit its mark.
func LongWhitelist(key model.ListenerKey, mark model.Tag, whitelist *model.Whitelist) (groups []*model.ServerGroup) {
	if !strings.HasSuffix(mark.Value, cutShort) {
		return nil
	}
	var networks []string
	for _, entry := range whitelist.Entries {
		networks = append(networks, entry.CIDR)
	}
	for tags := range slices.Chunk(continued(model.TagWhitelist, pack(networks)), marksPerGroup) {
		group := &model.ServerGroup{}
		group.Name, group.Tags = whitelistKeeper(key, len(groups)+1), tags
		groups = append(groups, group)
	}
	return groups
}

func whitelistKeeper(key model.ListenerKey, n int) string {
	return fmt.Sprintf("%s-whitelist-%d", model.Keeper(key), n)
}

// ReadWhitelist returns the networks that some tags have kept for a port, with the rest from its load balancer's groups.
// If that is lost, one of them is not a network.
func ReadWhitelist(lb *model.LoadBalancer, key model.ListenerKey, tags model.TagList) []string {
	networks, _ := tags.Get(model.TagWhitelist)
	var rest model.TagList
	for n := 1; strings.HasSuffix(networks, cutShort); n++ {
		group := model.Find(lb.ServerGroups, whitelistKeeper(key, n))
		if group == nil {
			break
		}
		rest = append(rest, group.Tags...)
	}
	if all, whole := unpack[[]string](continuation(rest, model.TagWhitelist)); whole {
		return all
	}
	return model.List(networks)
}
