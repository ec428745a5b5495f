package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// The markers of a page, between which the results go.
const (
	beginMarker = "<!-- results: begin -->\n"
	endMarker   = "<!-- results: end -->"
)

const notApplicable = "–"

func heading(args []string, window, took time.Duration) string {
	return fmt.Sprintf("`%s` took %s on %s, with %s on %s/%s. Latency: %s a call. Rate window: %s.\n",
		strings.Join(append([]string{"go run ./bench"}, args...), " "), took.Round(time.Second), processor(),
		runtime.Version(), runtime.GOOS, runtime.GOARCH, latency, window)
}

func processor() string {
	cores := fmt.Sprintf("%d cores", runtime.NumCPU())
	info, _ := os.ReadFile("/proc/cpuinfo") // Only Linux has it.
	if model := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); model != nil {
		return fmt.Sprintf("%s of %s", cores, model[1])
	}
	return cores
}

// title names a run in one line.
func (r result) title() string { return joinPresent(r.subject()+" "+string(r.kind), r.setting()) }

func (r result) subject() string {
	if r.beside != nil {
		return fmt.Sprintf("%s beside %s", r.of, r.beside)
	}
	return r.of.String()
}

func (c conditions) setting() string {
	switch {
	case c.parallel == 0:
		return ""
	case c.parallel == 1:
		return "baseline"
	case c.window == 0:
		return "unlimited"
	}
	return "limited"
}

func resultTable(results []result) string {
	if len(results) == 0 {
		return ""
	}
	rows := [][]string{
		{"Topology", "Run", "Setting", "Reads", "Writes", "Throttled", "Wall time", "CPU time", "Peak memory", "Floor", "Ratio"},
		{"---", "---", "---", "--:", "--:", "--:", "--:", "--:", "--:", "--:", "--:"},
	}
	for _, r := range results {
		row := []string{r.subject(), string(r.kind), r.setting()}
		for _, q := range []quantity{reads, writes, throttled, wallTime, cpuTime, memory} {
			row = append(row, q.format(q.of(r)))
		}
		if r.work.calls == 0 {
			rows = append(rows, append(row, notApplicable, notApplicable))
		} else {
			rows = append(rows, append(row, seconds(r.floor()), fmt.Sprintf("%.2f", r.wall.Seconds()/r.floor())))
		}
	}
	return table(rows)
}

func targetTable(targets []target) string {
	if len(targets) == 0 {
		return ""
	}
	rows := [][]string{{"Target", "Limit", "Measured", "Verdict"}, {"---", "--:", "--:", "---"}}
	for _, t := range targets {
		verdict := "**missed**"
		if t.met {
			verdict = "met"
		}
		rows = append(rows, []string{t.subject, t.limit, t.measured, verdict})
	}
	return table(rows)
}

func table(rows [][]string) string {
	var text strings.Builder
	for _, row := range rows {
		fmt.Fprintf(&text, "\n| %s |", strings.Join(row, " | "))
	}
	return text.String() + "\n"
}

func joinPresent(first, second string) string {
	if first == "" || second == "" {
		return first + second
	}
	return first + ", " + second
}

func thousands(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}

func whole(x float64) string   { return thousands(int(x)) }
func seconds(x float64) string { return fmt.Sprintf("%.2f s", x) }
func times(x float64) string   { return fmt.Sprintf("%.1f×", x) }

func megabytes(bytes float64) string {
	if bytes == 0 {
		return notApplicable
	}
	return fmt.Sprintf("%.0f MB", bytes/1e6)
}

// readPage returns what a page has around its results.
func readPage(path string) (before, after string, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", "", err
	}
	before, rest, _ := strings.Cut(string(text), beginMarker)
	_, after, found := strings.Cut(rest, endMarker)
	if !found {
		return "", "", fmt.Errorf("%s needs the line %s and, below it, %s", path, strings.TrimSpace(beginMarker), endMarker)
	}
	return before, after, nil
}

func writePage(path, results string) error {
	before, after, err := readPage(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, []byte(before+beginMarker+"\n"+results+"\n"+endMarker+after), 0o644)
}
