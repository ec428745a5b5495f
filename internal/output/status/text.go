package status

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
)

// WriteText prints the reports as tables.
func WriteText(w io.Writer, reports ...Report) error {
	var blocks []string
	for _, r := range reports {
		blocks = append(blocks, text.Clean(r.Owner+" in "+r.Region)+"\n")
		before := len(blocks)
		for _, t := range []table{r.loadBalancerTable(), r.listenerTable(), r.drainTable(), r.certificateTable(), r.missingTable()} {
			if len(t) > 1 {
				blocks = append(blocks, t.String())
			}
		}
		if len(blocks) == before {
			blocks = append(blocks, "No load balancers or certificates.\n")
		}
	}
	_, err := io.WriteString(w, strings.Join(blocks, "\n"))
	return err
}

func (r Report) loadBalancerTable() table {
	t := table{{"LOAD BALANCER", "ID", "IP", "STATE", ""}}
	for _, lb := range r.LoadBalancers {
		var notes []string
		if lb.Paused {
			notes = append(notes, "paused")
		}
		if lb.ID != "" && !lb.Owned {
			notes = append(notes, "not adopted")
		}
		if lb.Problem != "" {
			notes = append(notes, lb.Problem)
		}
		t = append(t, []string{lb.Name, cmp.Or(lb.ID, "-"), cmp.Or(lb.IP, "-"), string(lb.State), strings.Join(notes, "; ")})
	}
	return t
}

// listenerTable has a row for each group of each listener.
func (r Report) listenerTable() table {
	t := table{{"LOAD BALANCER", "LISTENER", "STATE", "TARGET", "HEALTHY", ""}}
	for _, lb := range r.LoadBalancers {
		for _, l := range lb.Listeners {
			row := func(target, healthy, note string) {
				t = append(t, []string{lb.Name, model.ListenerKey{Protocol: l.Protocol, Port: l.Port}.String(), string(l.State), target, healthy, note})
			}
			if l.RedirectTo != 0 {
				row("redirect to https:"+strconv.Itoa(l.RedirectTo), "-", "")
			} else if len(l.Backends) == 0 {
				row("-", "0/0", "no backends")
			}
			for rest := l.Backends; len(rest) > 0; {
				n := 1
				for n < len(rest) && rest[n].Group == rest[0].Group {
					n++
				}
				healthy, note := summarize(rest[:n])
				row(cmp.Or(rest[0].Group, "default backends"), healthy, note)
				rest = rest[n:]
			}
		}
	}
	return t
}

func (r Report) drainTable() table {
	t := table{{"DRAINED", "LOAD BALANCER", "FROM", ""}}
	for _, lb := range r.LoadBalancers {
		for _, d := range lb.Drained {
			t = append(t, []string{d.Server, lb.Name, cmp.Or(d.Group, "default backends"), d.String()})
		}
	}
	return t
}

// summarize counts the healthy backends and names the others.
func summarize(backends []Backend) (healthy, note string) {
	keys := map[Health][]string{}
	for _, b := range backends {
		key := model.Server{ID: b.ID, Type: "eni", IP: b.IP, Port: b.Port}.Key()
		if b.Weight == 0 {
			key += " (weight 0)"
		}
		keys[b.Health] = append(keys[b.Health], key)
	}
	var notes []string
	for _, health := range []Health{Unhealthy, Unknown} {
		if keys[health] != nil {
			notes = append(notes, string(health)+": "+strings.Join(keys[health], ", "))
		}
	}
	return fmt.Sprintf("%d/%d", len(keys[Healthy]), len(backends)), strings.Join(notes, "; ")
}

func (r Report) certificateTable() table {
	t := table{{"CERTIFICATE", "ID", "COMMON NAME", "EXPIRES", ""}}
	for _, c := range r.Certificates {
		name, expires := c.Name, "-"
		if c.CA {
			name += " (CA)"
		}
		var notes []string
		if c.DaysLeft != nil {
			expires, notes = c.Expires.UTC().Format(time.DateOnly), []string{timeLeft(*c.DaysLeft)}
		}
		if !c.Current {
			notes = append(notes, "not the one in the files")
		}
		t = append(t, []string{name, c.ID, cmp.Or(c.CommonName, "-"), expires, strings.Join(notes, "; ")})
	}
	return t
}

func timeLeft(days int) string {
	switch {
	case days < 0:
		return "expired"
	case days == 0:
		return "less than a day left"
	case days == 1:
		return "1 day left"
	}
	return strconv.Itoa(days) + " days left"
}

func (r Report) missingTable() table {
	t := table{{"DECLARED BUT MISSING"}}
	for _, m := range r.Missing {
		t = append(t, []string{string(m.Address)})
	}
	return t
}
