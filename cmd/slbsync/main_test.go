package main

import (
	"flag"
	"net"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"slbsync": main}) }

// TestScripts runs one story for each file, against the real program.
func TestScripts(t *testing.T) { runScripts(t, "scripts") }

// TestPlans compares plans with their golden files. To rewrite those:
//
//	go test ./cmd/slbsync -run Plans -update
func TestPlans(t *testing.T) { runScripts(t, "plans") }

func runScripts(t *testing.T, dir string) {
	t.Parallel()
	nowhere := closedEndpoint(t)
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("..", "..", "testdata", dir), UpdateScripts: *update, RequireExplicitExec: true, RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, isolated(env.WorkDir, nowhere)...)
			env.Values[storyKey{}] = &story{secrets: []string{secret, wrongSecret, token}}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "json": jsonField, "nosecret": noSecret, "certificate": certificate, "edit": edit, "recode": recode,
			"console": console, "serve": serve, "served": served, "startsim": startSim, "given": given, "plan": plan,
		},
	})
}

// isolated is an environment in which the program finds no credentials, and no endpoint but the given one.
func isolated(home, endpoint string) []string {
	return []string{"HOME=" + home, "USERPROFILE=" + home, "ALIBABA_CLOUD_ECS_METADATA_DISABLED=true", "SLBSYNC_ENDPOINT=" + endpoint}
}

// closedEndpoint returns a loopback URL that refuses connections. Its port is
// the near end of a connection, so no other test can come to listen on it.
func closedEndpoint(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn, err := dialer.Dial("tcp", listener.Addr().String())
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return "http://" + conn.LocalAddr().String()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
