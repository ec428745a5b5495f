package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/slbsync/slbsync/internal/sim"
)

// stateFile is the cloud of a script, for --sim and console alike.
const stateFile = "cloud.json"

// console [VAR:FIELD] ACTION NAME=VALUE... makes a raw call in cn-hangzhou, and
// puts a field of the reply in a variable. A value may have Go's escapes, or be @FILE.
func console(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 2, "console [VAR:FIELD] ACTION NAME=VALUE...")
	variable, field, keep := strings.Cut(args[0], ":")
	if keep {
		args = args[1:]
	}
	params := map[string]string{}
	for _, arg := range args[1:] {
		name, value, _ := strings.Cut(arg, "=")
		if file, isFile := strings.CutPrefix(value, "@"); isFile {
			value = ts.ReadFile(file)
		} else if unquoted, err := strconv.Unquote(`"` + value + `"`); err == nil {
			value = unquoted
		}
		params[name] = value
	}
	cloud, err := sim.New(sim.Options{StateFile: ts.MkAbs(stateFile)})
	ts.Check(err)
	defer cloud.Close()
	body, err := cloud.Do("cn-hangzhou", args[0], params)
	ts.Check(err)
	if keep {
		var reply map[string]any
		ts.Check(json.Unmarshal(body, &reply))
		ts.Setenv(variable, fmt.Sprint(reply[field]))
	}
}

// recorder is a simulator that keeps a line for each request.
type recorder struct {
	cloud *sim.Server
	mu    sync.Mutex
	lines []string
}

func (r *recorder) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	req.Body = io.NopCloser(bytes.NewReader(body))
	scheme, _, _ := strings.Cut(req.Header.Get("Authorization"), " ")
	r.mu.Lock()
	r.lines = append(r.lines, fmt.Sprintf("%s %s %s&%s", scheme, req.Header.Get("x-acs-action"), req.URL.RawQuery, body))
	r.mu.Unlock()
	r.cloud.ServeHTTP(w, req)
}

// serve [FAULT ACTION] starts a simulator on a socket, and points the environment at it.
// It denies that action, loses its first reply, or denies all in a region.
func serve(ts *testscript.TestScript, _ bool, args []string) {
	var once sync.Once
	cloud, err := sim.New(sim.Options{Transition: -1, Intercept: func(call sim.Call) (fault sim.Fault) {
		switch {
		case len(args) < 2 || (call.Action != args[1] && call.Region != args[1]):
		case args[0] == "deny":
			fault = sim.Deny
		case args[0] == "lose":
			once.Do(func() { fault = sim.LoseReply })
		}
		return fault
	}})
	ts.Check(err)
	cloud.AddKey(keyID, secret, token)
	storyOf(ts).server = &recorder{cloud: cloud}
	server := httptest.NewServer(storyOf(ts).server)
	ts.Defer(server.Close)
	ts.Setenv("SLBSYNC_ENDPOINT", server.URL)
	ts.Setenv("ALIBABA_CLOUD_ACCESS_KEY_ID", keyID)
	ts.Setenv("ALIBABA_CLOUD_ACCESS_KEY_SECRET", secret)
	ts.Setenv("ALIBABA_CLOUD_SECURITY_TOKEN", token)
	ts.Setenv("WRONG_SECRET", wrongSecret)
}

// served all|none REGEXP matches the requests since it was last used, and served writes N counts all writes.
func served(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 2, "served all|none REGEXP, or served writes N")
	r := storyOf(ts).server
	if args[0] == "writes" {
		if stats := r.cloud.Stats(); strconv.Itoa(stats.Writes) != args[1] {
			ts.Fatalf("%d writes: %v", stats.Writes, stats.ByAction)
		}
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.lines) == 0 && args[0] == "all" {
		ts.Fatalf("there was no request")
	}
	for _, line := range r.lines {
		if regexp.MustCompile(args[1]).MatchString(line) != (args[0] == "all") {
			ts.Fatalf("there was this request: %s", line)
		}
	}
	r.lines = nil
}

// startsim ARGS... runs `slbsync sim` until the script ends, and takes in the variables that it prints.
func startSim(ts *testscript.TestScript, _ bool, args []string) {
	cmd := exec.Command("slbsync", append([]string{"sim", "--listen", "127.0.0.1:0"}, args...)...)
	cmd.Dir, cmd.Env = ts.MkAbs("."), isolated(ts.MkAbs("."), ts.Getenv("SLBSYNC_ENDPOINT"))
	out, err := cmd.StdoutPipe()
	ts.Check(err)
	ts.Check(cmd.Start())
	ts.Defer(func() {
		if cmd.Process.Signal(os.Interrupt) != nil {
			_ = cmd.Process.Kill()
		}
		_ = cmd.Wait()
	})
	lines := bufio.NewScanner(out)
	for range 3 {
		if !lines.Scan() {
			ts.Fatalf("the simulator did not start")
		}
		name, value, _ := strings.Cut(strings.TrimPrefix(lines.Text(), "export "), "=")
		ts.Setenv(name, value)
	}
}

// given FILE [FLAGS...] applies a topology to the script's cloud.
func given(ts *testscript.TestScript, _ bool, args []string) {
	exits(ts, false, append([]string{"0", "slbsync", "apply", "--sim", stateFile, "-f"}, args...))
}

// plan CODE FILE [FLAGS...] prints a plan with short IDs that do not vary, for a golden file.
// A plan in text that nothing holds must also go through, and leave nothing to do.
func plan(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 2, "plan CODE FILE [FLAGS...]")
	flags := append([]string{"--sim", stateFile, "-f"}, args[1:]...)
	exits(ts, false, append([]string{args[0], "slbsync", "plan"}, flags...))
	shown := ts.ReadFile("stdout")
	if args[0] == "0" && !strings.Contains(strings.Join(flags, " "), " -o ") {
		given(ts, false, args[1:])
		exits(ts, false, append([]string{"0", "slbsync", "plan", "--detailed-exitcode"}, flags...))
	}
	fmt.Fprint(ts.Stdout(), steady(shown))
}

var varying = regexp.MustCompile(`\b(lb|rsp|rule|acl|tls|de)-[a-z0-9]{10,}\b|\b\d{16}(?:(?:_|&#95;)-?[0-9a-f]+)+|\b[0-9a-f]{40,64}\b`)

// steady numbers IDs and fingerprints in the order in which they appear.
func steady(plan string) string {
	names, counts := map[string]string{}, map[string]int{}
	return varying.ReplaceAllStringFunc(plan, func(id string) string {
		kind := varying.FindStringSubmatch(id)[1]
		if strings.HasPrefix(id, sim.AccountID) {
			kind = "cert"
		} else if kind == "" {
			kind = "fingerprint"
		}
		if names[id] == "" {
			counts[kind]++
			names[id] = fmt.Sprintf("%s-%d", kind, counts[kind])
		}
		return names[id]
	})
}
