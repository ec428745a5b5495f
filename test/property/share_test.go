package property

import (
	"slices"
	"time"

	"github.com/slbsync/slbsync/internal/list"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/sim"
)

// rounding is by how many points whole weights may miss a step.
const rounding = 1.5

func (r *release) judge(now sight) {
	before, members := r.last, now[0].answers[0].Members
	r.last = members
	for _, m := range members {
		if m.ID == r.drained && m.Weight > 0 {
			r.w.complain("the drained server %s gets requests: %+v", m.ID, members)
		}
	}
	for _, id := range r.old {
		serves := slices.ContainsFunc(members, func(m sim.Member) bool { return m.ID == id && m.Weight > 0 })
		if !serves && id != r.drained && id != r.returning && !slices.Contains(r.rejoining, id) {
			r.rejoining = append(r.rejoining, id)
		}
	}
	if r.w.writer != nil && r.w.writer.start != nil {
		r.author = r.w.writer
	}
	if r.steps != nil && r.author != nil {
		r.judgeShare(before, members)
	}
}

// percentOf returns the part of all weight that some members have.
func percentOf(members []sim.Member, counts func(id string) bool) float64 {
	var total, part float64
	for _, m := range members {
		if total += float64(m.Weight); counts(m.ID) {
			part += float64(m.Weight)
		}
	}
	return 100 * part / max(total, 1)
}

// judgeShare follows the steps by the clock: a write may take the newcomers past one only when they have had its share for its bake.
// Another's write, in the console or by a second run, counts once it was readable.
func (r *release) judgeShare(before, members []sim.Member) {
	if !r.reachedAt.IsZero() && time.Since(r.reachedAt) >= r.bake {
		r.step, r.reachedAt = r.step+1, time.Time{}
		r.w.tally.reach("a step that has baked")
	}
	p := r.author
	wanted := list.Map(p.pass.Compared.LoadBalancers[0].Want.ServerGroups[0].Servers, func(s model.Server) string { return s.ID })
	established := func(id string) bool { return slices.Contains(r.old, id) || slices.Contains(r.admitted, id) }
	leaves := func(m sim.Member) bool {
		onTrial := slices.Contains(r.rejoining, m.ID) && m.Weight == 1
		return m.Weight > 0 && established(m.ID) && !onTrial && !slices.Contains(wanted, m.ID)
	}
	if !slices.ContainsFunc(before, leaves) {
		// A change that takes no serving member out is no canary.
		for _, m := range list.Filter(members, func(m sim.Member) bool { return m.Weight > 1 && slices.Contains(wanted, m.ID) && !established(m.ID) }) {
			r.admitted = append(r.admitted, m.ID)
		}
		return
	}
	isNew := func(id string) bool { return !established(id) && slices.Contains(wanted, id) }
	abandoned := func(id string) bool { return !established(id) && !slices.Contains(wanted, id) && id != onCall }
	final := 100 * float64(len(list.Filter(wanted, isNew))) / float64(max(len(wanted), 1))
	if r.step >= len(r.steps) || (r.step > 0 && float64(r.steps[r.step]) > final) {
		return // Steps above the final share are skipped.
	}
	percent := float64(r.steps[r.step])
	for _, counts := range []func(string) bool{isNew, abandoned} {
		knowing := r.w.writer == p && time.Since(p.foreignAt) > r.w.lag+reaction
		if share := percentOf(members, counts); knowing && share > percentOf(before, counts) {
			r.judgeRise(share, percent, members)
		}
	}
	// Members that come back go through the steps too, which cannot allow for those that others add meanwhile.
	inSteps := func(id string) bool { return !slices.Contains(r.old, id) || slices.Contains(r.rejoining, id) }
	planned := list.Filter(members, func(m sim.Member) bool { return m.ID != r.returning && m.ID != onCall })
	reached := max(percentOf(planned, inSteps), percentOf(members, inSteps))
	if r.reachedAt.IsZero() && final > 0 && reached >= min(percent, final)-rounding {
		r.reachedAt = time.Now()
	}
}

func (r *release) judgeRise(share, percent float64, members []sim.Member) {
	if r.w.edited || !r.author.foreignAt.IsZero() {
		r.w.tally.reach("a rise after another's write")
	}
	if share > percent+rounding {
		r.w.complain("too large a share: the newcomers get %.1f%% at the step %v%%: %+v", share, percent, members)
	}
}
