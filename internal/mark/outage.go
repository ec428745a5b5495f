package mark

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// OutageKey is on a listener whose requests a run has moved to pools that then had no
// healthy backend. It holds a digest of each, so that later runs look at them again.
const OutageKey = "slbsync-outage"

// Outage returns the mark for some pools, or for as many as a tag has room for.
func Outage(pools []model.Pool) []model.Tag {
	var digests []string
	for _, pool := range pools {
		if len(strings.Join(append(digests, poolDigest(pool)), ".")) <= maxValue {
			digests = append(digests, poolDigest(pool))
		}
	}
	return []model.Tag{{Key: OutageKey, Value: strings.Join(digests, ".")}}
}

// InOutage reports whether a listener's tags have a pool in that mark.
func InOutage(tags model.TagList, pool model.Pool) bool {
	value, _ := tags.Get(OutageKey)
	return slices.Contains(strings.Split(value, "."), poolDigest(pool))
}

func poolDigest(pool model.Pool) string { return Digest(string(pool.Kind), pool.Name) }
