package acceptance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/creds"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	envPrefix = "SLBSYNC_ACCEPTANCE_"
	// mostBalancers bounds the load balancers that a run creates, whatever the answers are.
	mostBalancers = 12
	// runTime and sweepTime are what a run and its cleaning up may take.
	runTime, sweepTime = 90 * time.Minute, 15 * time.Minute
)

var notice = fmt.Sprintf("A run creates up to %d private load balancers, which are billed by the hour, and some certificates and ACLs. "+
	"It deletes everything in the region that has the owner %s.", mostBalancers, owner)

// settings say where the test runs.
type settings struct {
	// sweepOnly removes what an earlier run has left, and creates nothing.
	sweepOnly            bool
	region, vpc, vswitch string
	// servers are two instances that answer a GET of path on port with 2xx, and nothing on closedPort.
	servers          []string
	port, closedPort int
	path             string
	// failing is the instance that is checked on closedPort.
	failing string
}

// readSettings returns nil, nil unless the environment opts in.
func readSettings(getenv func(string) string) (*settings, error) {
	var problems []error
	get := func(name, fallback string) string {
		value := cmp.Or(strings.TrimSpace(getenv(envPrefix+name)), fallback)
		if value == "" {
			problems = append(problems, errors.New(envPrefix+name+" is not set"))
		}
		return value
	}
	port := func(name, fallback string) int {
		n, err := strconv.Atoi(get(name, fallback))
		if err != nil || n < 1 || n > 65535 {
			problems = append(problems, errors.New(envPrefix+name+" is not a port"))
		}
		return n
	}
	switch getenv(envPrefix + "RUN") {
	case "":
		return nil, nil
	case "sweep":
		s := &settings{sweepOnly: true, region: get("REGION", "")}
		return s, errors.Join(problems...)
	case "all":
	default:
		return nil, errors.New(envPrefix + "RUN must be all or sweep")
	}
	s := &settings{
		region: get("REGION", ""), vpc: get("VPC", ""), vswitch: get("VSWITCH", ""), path: get("PATH", "/"),
		servers: strings.Fields(strings.ReplaceAll(getenv(envPrefix+"SERVERS"), ",", " ")), port: port("PORT", "80"), closedPort: port("CLOSED_PORT", "9"),
	}
	if len(s.servers) != 2 || s.servers[0] == s.servers[1] {
		return nil, errors.Join(append(problems, errors.New(envPrefix+"SERVERS must name two ECS instances"))...)
	}
	if s.failing = get("FAILING_SERVER", s.servers[0]); s.port == s.closedPort {
		problems = append(problems, errors.New(envPrefix+"CLOSED_PORT must differ from the open port"))
	}
	return s, errors.Join(problems...)
}

func TestRealService(t *testing.T) {
	s, err := readSettings(os.Getenv)
	if err != nil {
		t.Fatal(err)
	} else if s == nil {
		t.Skip("Off by default; see docs/assumptions.md. " + notice)
	}
	// A test that times out is killed, and would leave load balancers behind.
	if deadline, ok := t.Deadline(); ok && !s.sweepOnly && time.Until(deadline) < runTime+sweepTime {
		t.Fatal("run it with -timeout 0; it keeps its own time, so that it can clean up")
	}
	ctx, stop := signal.NotifyContext(t.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	ctx, cancel := context.WithTimeout(ctx, runTime)
	defer cancel()

	t.Log(notice)
	l := newLab(t, s, rpc.Config{Region: s.region, Endpoint: os.Getenv(envPrefix + "ENDPOINT"), Credentials: creds.New(), Clock: clock.Real{}, UserAgent: owner})
	if os.Getenv(envPrefix+"IN_VPC") == "true" {
		l.serves = servesOverHTTP
	}
	if id := os.Getenv(envPrefix + "READER_ID"); id != "" {
		l.readOnly = l.clientWith(func(c *rpc.Config) {
			c.Credentials = rpc.Credentials{AccessKeyID: id, AccessKeySecret: os.Getenv(envPrefix + "READER_SECRET")}
		})
	}
	if _, err := l.run(ctx); err != nil {
		t.Error(err)
	}
}

func environment(pairs string) func(string) string {
	return func(name string) string {
		value := ""
		for pair := range strings.FieldsSeq(pairs) {
			if rest, ok := strings.CutPrefix(envPrefix+pair, name+"="); ok {
				value = rest
			}
		}
		return value
	}
}

// complete are settings for the simulator, which knows no closed ports and fails a server by its ID.
const complete = "RUN=all REGION=cn-hangzhou VPC=vpc-1 VSWITCH=vsw-1 SERVERS=i-one,i-two FAILING_SERVER=i-sick "

func TestOptingIn(t *testing.T) {
	if s, err := readSettings(environment(complete + "RUN=")); s != nil || err != nil {
		t.Errorf("without consent: got %v, %v", s, err)
	}
	for pairs, want := range map[string]string{
		complete + "RUN=true": "RUN must be", "RUN=sweep": "REGION is not set", complete + "VSWITCH=": "VSWITCH is not set",
		complete + "SERVERS=i-one": "SERVERS must name two", complete + "PORT=http": "PORT is not a port", complete + "PORT=9": "CLOSED_PORT must differ",
	} {
		if _, err := readSettings(environment(pairs)); err == nil || !strings.Contains(err.Error(), envPrefix+want) {
			t.Errorf("%s: got %v, want %s", pairs, err, want)
		}
	}
}
