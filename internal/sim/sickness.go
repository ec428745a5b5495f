package sim

import (
	"slices"
	"strings"
	"time"
)

// timeline is when a server went down and came up, oldest first. It may reach into the future.
type timeline []turn

type turn struct {
	At   time.Time `json:"at"`
	Down bool      `json:"down"`
}

// upTo returns the turns that have happened by a time.
func (t timeline) upTo(now time.Time) timeline {
	n, _ := slices.BinarySearchFunc(t, now, func(u turn, now time.Time) int {
		if u.At.After(now) {
			return 1
		}
		return -1
	})
	return t[:n]
}

func (t timeline) with(at time.Time, down bool) timeline {
	return slices.Insert(t, len(t.upTo(at)), turn{at, down})
}

// at reports whether the server is down at a time, given what it was before the first turn.
func (t timeline) at(now time.Time, atFirst bool) bool {
	if past := t.upTo(now); len(past) > 0 {
		return past[len(past)-1].Down
	}
	return atFirst
}

// lastBefore returns the time of the latest turn before a time, or the zero time.
func (t timeline) lastBefore(now time.Time) time.Time {
	if past := t.upTo(now.Add(-time.Nanosecond)); len(past) > 0 {
		return past[len(past)-1].At
	}
	return time.Time{}
}

// SetSick decides from now on whether a server fails requests and checks, whatever its ID says.
// A check needs its time to notice.
func (s *Server) SetSick(serverID string, sick bool) {
	_ = s.setSick(serverID, sick, itself) // An unusable state file is reported by the next call.
}

// SetSickAt is SetSick for another moment, as [Options.Now] tells the time. Several calls make a schedule.
func (s *Server) SetSickAt(serverID string, at time.Time, sick bool) {
	_ = s.setSick(serverID, sick, func(time.Time) time.Time { return at.Add(s.ahead).UTC() })
}

func (s *Server) setSick(serverID string, sick bool, when func(now time.Time) time.Time) error {
	return s.transact(func(now time.Time) bool {
		cl := s.cloud
		cl.Sickness = orEmpty(cl.Sickness)
		cl.Sickness[serverID] = cl.Sickness[serverID].with(when(now), sick)
		return true
	})
}

// down is the truth about a server, which the service reports only in time, and only in part.
func (cl *cloud) down(serverID string, now time.Time) bool {
	atFirst, decided := cl.Sick[serverID]
	if !decided {
		atFirst = strings.Contains(serverID, "sick")
	}
	return cl.Sickness[serverID].at(now, atFirst) || cl.Outages[serverID].at(now, false)
}

// steadySince returns since when a server has been as it is at a time, looking back no further than start.
func (cl *cloud) steadySince(serverID string, now, start time.Time) time.Time {
	down := cl.down(serverID, now)
	for t := now.Add(time.Nanosecond); ; {
		t = later(cl.Sickness[serverID].lastBefore(t), cl.Outages[serverID].lastBefore(t))
		if !t.After(start) {
			return start
		}
		if cl.down(serverID, t.Add(-time.Nanosecond)) != down {
			return t
		}
	}
}
