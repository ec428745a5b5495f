package mark

import (
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
)

// canaryKey holds "step:" and the percentage that is under way, or "failed". The members are in canaryKey-1 and so on.
const canaryKey = "slbsync-canary"

// Canary is the mark of a rollout in steps, on its group.
type Canary struct {
	// Percent is that of the step under way, and 0 before the first.
	Percent int
	Failed  bool
	// Tags are all that belong to the mark.
	Tags    model.TagList
	members canaryMembers
}

// canaryMembers names servers by short digests, since a group has room for few tags.
type canaryMembers struct {
	New []string `json:"new"`
	// Leftovers are newcomers of an earlier canary that was given up.
	Leftovers []string `json:"left,omitempty"`
	// Old has the others by the weights that they had.
	Old map[int][]string `json:"old"`
}

func short(s model.Server) string { return Digest(s.Key())[:8] }

// ReadCanary returns the mark among a group's tags, or nil.
func ReadCanary(tags model.TagList) *Canary {
	own := family(tags, canaryKey)
	if own == nil {
		return nil
	}
	head, _ := own.Get(canaryKey)
	c := &Canary{Failed: head == "failed", Tags: own}
	c.Percent, _ = strconv.Atoi(strings.TrimPrefix(head, "step:"))
	c.members, _ = unpack[canaryMembers](continuation(own, canaryKey)) // A damaged one names nobody, and is cleared.
	return c
}

// IsNew reports whether a server is one of the canary's newcomers.
func (c *Canary) IsNew(s model.Server) bool {
	return c != nil && slices.Contains(c.members.New, short(s))
}

// IsUnproven reports whether a server is a newcomer of this canary, or a leftover of an earlier one.
func (c *Canary) IsUnproven(s model.Server) bool {
	return c.IsNew(s) || (c != nil && slices.Contains(c.members.Leftovers, short(s)))
}

// OldWeight returns the weight that a server had before the canary, or 0 if it had none.
func (c *Canary) OldWeight(s model.Server) int {
	if c != nil {
		for weight, servers := range c.members.Old {
			if slices.Contains(servers, short(s)) {
				return weight
			}
		}
	}
	return 0
}

// StartedCanary returns the mark of a canary that is at some percentage.
func StartedCanary(percent int, newcomers, leftovers, old []model.Server) []model.Tag {
	members := canaryMembers{
		New:       list.Set(list.Map(newcomers, short)),
		Leftovers: list.Set(list.Map(leftovers, short)),
		Old:       map[int][]string{},
	}
	for _, s := range old {
		members.Old[s.Weight] = list.Set(append(members.Old[s.Weight], short(s)))
	}
	return append(CanaryAt(percent), continued(canaryKey, pack(members))...)
}

// CanaryAt returns the tag that moves a canary's mark on to a step.
func CanaryAt(percent int) []model.Tag {
	return []model.Tag{{Key: canaryKey, Value: "step:" + strconv.Itoa(percent)}}
}

// FailedCanary returns the tag that says that it has failed.
func FailedCanary() []model.Tag { return []model.Tag{{Key: canaryKey, Value: "failed"}} }
