package planfile

import (
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/pkg/planner"
)

// A plan without a revision is from the first release. A fresh one makes the same
// changes with more care, and that alone is no reason to review it again.

// FromFirstRelease reports whether the plan was made before there were probes.
func (f *File) FromFirstRelease() bool { return f.Revision == 0 }

// forgive rewrites in fresh plans what is only more careful than in the saved ones.
func forgive(saved, fresh []plan) {
	for _, old := range saved {
		i := slices.IndexFunc(fresh, func(p plan) bool { return p.Owner == old.Owner && p.Region == old.Region })
		if i < 0 {
			continue
		}
		for _, o := range old.Objects {
			if j := slices.IndexFunc(fresh[i].Objects, func(other object) bool { return other.Address == o.Address }); j >= 0 {
				forgiveElasticSpec(o.Changes, fresh[i].Objects[j].Changes)
				forgiveEffects(o.Changes, fresh[i].Objects[j].Changes)
				fresh[i].Objects[j].Steps = forgiveSteps(o.Steps, fresh[i].Objects[j].Steps)
			}
		}
	}
}

// forgiveEffects minds only a change that now turns out to be disruptive.
func forgiveEffects(saved, fresh []change) {
	effects := map[string]string{}
	for _, c := range saved {
		effects[c.Address] = c.Effect
	}
	for i, c := range fresh {
		if effect, known := effects[c.Address]; known && c.Effect != string(planner.Disruptive) {
			fresh[i].Effect = effect
		}
	}
}

// forgiveSteps returns the saved steps if the fresh ones differ only by more or longer waits,
// by keepers, by corrected parameters, and by their order between one drain and the next.
func forgiveSteps(saved, fresh []step) []step {
	rest := slices.Clone(saved)
	for _, s := range fresh {
		due := rest
		if drain := slices.IndexFunc(rest, func(old step) bool { return old.Wait == "drain" }); drain >= 0 {
			due = rest[:max(1, drain)]
		}
		switch i := slices.IndexFunc(due, s.covers); {
		case i >= 0:
			rest = slices.Delete(rest, i, i+1)
		case s.Action != "" && !s.aboutKeeper():
			return fresh
		}
	}
	if len(rest) > 0 {
		return fresh
	}
	return saved
}

func (s step) aboutKeeper() bool {
	return strings.HasPrefix(s.Params["VServerGroupName"], model.KeeperPrefix) || strings.Contains(s.Params["VServerGroupId"], "/"+model.KeeperPrefix)
}

func (s step) covers(old step) bool {
	return s.Action == old.Action && s.Wait == old.Wait && s.Seconds >= old.Seconds && sameCall(old, s)
}
