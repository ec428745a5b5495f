package mark

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/model"
)

// drainPrefix and a digest of the server's ID make the key. The value is
// "ID;since;until;weights;reason;", which may go on in further tags.
const drainPrefix = "slbsync-drain-"

// Drain is the mark of a server that is out for maintenance. It is on the
// server's group or, for a default backend, on a listener that uses those.
type Drain struct {
	Server string
	// Until is zero if only `undrain` ends it.
	Since, Until time.Time
	Reason       string
	// Weights are those that its members had, by what their keys have after the ID.
	Weights map[string]int
	// Tags are all that belong to a mark that was read.
	Tags model.TagList
}

// Over reports whether the server is due back.
func (d Drain) Over(now time.Time) bool { return !d.Until.IsZero() && !now.Before(d.Until) }

// Remember notes the weight of one of the server's members.
func (d Drain) Remember(s model.Server) { d.Weights[strings.TrimPrefix(s.Key(), s.ID)] = s.Weight }

// FormerWeight returns the weight that a member had.
func (d Drain) FormerWeight(s model.Server) int { return d.Weights[strings.TrimPrefix(s.Key(), s.ID)] }

// String says until when and why.
func (d Drain) String() string {
	text := "until `slbsync undrain`"
	if !d.Until.IsZero() {
		text = "until " + d.Until.UTC().Format(time.RFC3339)
	}
	if d.Reason != "" {
		text += " (" + d.Reason + ")"
	}
	return text
}

func seconds(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.Unix()
}

// Write returns the tags of the mark.
func (d Drain) Write() []model.Tag {
	var weights []string
	for _, member := range slices.Sorted(maps.Keys(d.Weights)) {
		weights = append(weights, fmt.Sprintf("%s=%d", member, d.Weights[member]))
	}
	text := fmt.Sprintf("%s;%d;%d;%s;%s;", d.Server, seconds(d.Since), seconds(d.Until), strings.Join(weights, ","), alphabet.EncodeToString([]byte(d.Reason)))
	key, head := drainPrefix+Digest(d.Server), min(len(text), maxValue)
	return append([]model.Tag{{Key: key, Value: text[:head]}}, continued(key, text[head:])...)
}

// ReadDrains returns the marks among some tags. One that is damaged is left out.
func ReadDrains(tags model.TagList) (drains []Drain) {
	for _, tag := range tags {
		if !strings.HasPrefix(tag.Key, drainPrefix) {
			continue
		}
		fields := strings.Split(tag.Value+continuation(tags, tag.Key), ";")
		if len(fields) < 6 || tag.Key != drainPrefix+Digest(fields[0]) {
			continue
		}
		reason, _ := alphabet.DecodeString(fields[4])
		d := Drain{Server: fields[0], Since: moment(fields[1]), Until: moment(fields[2]), Reason: string(reason), Weights: map[string]int{}, Tags: family(tags, tag.Key)}
		for pair := range strings.SplitSeq(fields[3], ",") {
			member, weight, _ := strings.Cut(pair, "=")
			d.Weights[member], _ = strconv.Atoi(weight)
		}
		drains = append(drains, d)
	}
	return drains
}

func moment(seconds string) time.Time {
	if n, _ := strconv.ParseInt(seconds, 10, 64); n > 0 {
		return time.Unix(n, 0).UTC()
	}
	return time.Time{}
}

// DrainsIn returns the marks of a pool of a live load balancer. The pool goes by the name or ID that the load balancer uses.
func DrainsIn(lb *model.LoadBalancer, pool model.Pool) (drains []Drain) {
	for _, g := range lb.ServerGroups {
		if pool.Kind == model.ServerGroups && (g.Name == pool.Name || g.ID == pool.Name) {
			return ReadDrains(g.Tags)
		}
		if pool == model.DefaultPool && lb.IsKeeping(g) {
			drains = append(drains, ReadDrains(g.Tags)...)
		}
	}
	for _, l := range lb.Listeners {
		if pool == model.DefaultPool {
			drains = append(drains, ReadDrains(l.Tags)...)
		}
	}
	return drains
}

// DrainOf returns the mark of one server among some, or nil.
func DrainOf(drains []Drain, serverID string) *Drain {
	if i := slices.IndexFunc(drains, func(d Drain) bool { return d.Server == serverID }); i >= 0 {
		return &drains[i]
	}
	return nil
}
