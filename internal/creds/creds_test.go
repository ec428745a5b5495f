package creds

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slbsync/slbsync/pkg/rpc"
)

type table = map[string]string

const (
	cliPath = ".aliyun/config.json"
	iniPath = ".alibabacloud/credentials"
	cliText = `{"current":"a","profiles":[
		{"name":"a","mode":"AK","access_key_id":"cli-a","access_key_secret":"SECRET","sts_token":"left over"},
		{"name":"b","mode":"StsToken","access_key_id":"cli-b","access_key_secret":"SECRET","sts_token":"TOKEN"},
		{"name":"half","mode":"AK","access_key_secret":"SECRET"},
		{"name":"odd","mode":"SECRET"},
		{"name":"ecs","mode":"EcsRamRole"},
		{"name":"loop","mode":"ChainableRamRoleArn","source_profile":"loop"}]}`
	iniText = "[default]\r\ntype = access_key\r\naccess_key_id = ini\r\naccess_key_secret = SECRET\r\n" +
		"[c]\ntype = access_key\naccess_key_id = ini-c\naccess_key_secret = SECRET\n[untyped]\naccess_key_secret = SECRET\n"
)

// isolate gives the test an empty home with the given files, and only the given
// variables, in which ~ is that home. The instance metadata is turned off.
func isolate(t *testing.T, env, files table) (home string) {
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "ALI") || name == "CREDENTIALS_DIRECTORY" {
			t.Setenv(name, "")
		}
	}
	home = t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Setenv("ALIBABA_CLOUD_ECS_METADATA_DISABLED", "true")
	for name, value := range env {
		t.Setenv(name, strings.ReplaceAll(value, "~", home))
	}
	for name, text := range files {
		write(t, filepath.Join(home, name), text)
	}
	return home
}

func write(t *testing.T, path, text string) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
}

func wantKey(t *testing.T, p *Provider, id, token string) {
	t.Helper()
	got, err := p.Credentials(t.Context())
	if want := (rpc.Credentials{AccessKeyID: id, AccessKeySecret: "SECRET", SecurityToken: token}); err != nil || got != want {
		t.Errorf("got %v with token %q, %v; want %v with %q", got, got.SecurityToken, err, want, token)
	}
}

func wantFailure(t *testing.T, p *Provider, text string) {
	t.Helper()
	_, err := p.Credentials(t.Context())
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(strings.ReplaceAll(err.Error(), "_SECRET", ""), "SECRET") {
		t.Errorf("got %v, want %q and no secret", err, text)
	}
}

func TestOrderOfSources(t *testing.T) {
	profiles := table{cliPath: cliText, iniPath: iniText}
	for name, tc := range map[string]struct {
		env, files table
		id, token  string
	}{
		"systemd first": {
			table{"CREDENTIALS_DIRECTORY": "~", envKeyID: "env", envSecret: "other"},
			table{envKeyID: "\ufeffunit\r\n", envSecret: "SECRET\n", envToken: "TOKEN\n"}, "unit", "TOKEN",
		},
		"environment":             {table{"CREDENTIALS_DIRECTORY": "~", envKeyID: "env", envSecret: " SECRET\r"}, profiles, "env", ""},
		"current profile":         {nil, profiles, "cli-a", ""},
		"byte order mark":         {nil, table{cliPath: "\ufeff" + cliText}, "cli-a", ""},
		"named profile":           {table{envProfile: "b"}, profiles, "cli-b", "TOKEN"},
		"named file":              {table{envCLIFile: "~/my.json"}, table{"my.json": cliText}, "cli-a", ""},
		"named INI profile":       {table{envProfile: "c"}, profiles, "ini-c", ""},
		"CLI profiles turned off": {table{envCLIDisabled: "TRUE"}, profiles, "ini", ""},
		"past a broken file":      {nil, table{cliPath: "{", iniPath: iniText}, "ini", ""},
	} {
		t.Run(name, func(t *testing.T) {
			p := New() // reads nothing yet
			isolate(t, tc.env, tc.files)
			wantKey(t, p, tc.id, tc.token)
		})
	}
}

func TestMessages(t *testing.T) {
	profiles := table{cliPath: cliText, iniPath: iniText}
	for want, tc := range map[string]struct{ env, files table }{
		"no Alibaba Cloud credentials found; set " + envKeyID:     {},
		"Terraform's variables are not read: ALICLOUD_SECRET_KEY": {table{"ALICLOUD_SECRET_KEY": "SECRET"}, nil},

		"but " + envKeyID + " is missing":  {table{envSecret: "SECRET"}, profiles},
		"set in the systemd credentials":   {table{"CREDENTIALS_DIRECTORY": "~"}, table{envKeyID: "unit"}},
		"cannot read a systemd credential": {table{"CREDENTIALS_DIRECTORY": "~"}, table{envKeyID + "/file": ""}},
		"OIDC also needs":                  {table{envOIDCProvider: "arn"}, profiles},
		"config.json:3: not valid JSON":    {nil, table{cliPath: strings.Replace(cliText, `"StsToken"`, "x", 1)}},
		"not a configuration":              {nil, table{cliPath: `{"profiles":"SECRET"}`}},
		"larger than the limit":            {nil, table{cliPath: strings.Repeat("SECRET", 1<<18)}},
		"not a valid INI file":             {nil, table{iniPath: "[default]\nSECRET\n"}},
		`the current profile "z"`:          {nil, table{cliPath: `{"current":"z","profiles":[{"name":"a"}]}`}},
		"a field is missing":               {nil, table{cliPath: `{"current":"a","profiles":[null,{"name":"a"}]}`}},
		"cannot read the profiles":         {table{envCLIFile: "~/missing"}, profiles},
		`"typo", which is in neither`:      {table{envProfile: "typo"}, profiles},
		"needs access_key_id":              {table{envProfile: "half"}, profiles},
		"its mode is unknown":              {table{envProfile: "odd"}, profiles},
		"needs the instance metadata":      {table{envProfile: "ecs"}, profiles},
		"loop of source_profile":           {table{envProfile: "loop"}, profiles},
		"it has no type":                   {table{envProfile: "untyped"}, profiles},
	} {
		t.Run(want, func(t *testing.T) {
			isolate(t, tc.env, tc.files)
			wantFailure(t, New(), want)
		})
	}
}

func serveURI(t *testing.T, handler http.HandlerFunc) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	t.Setenv(envURI, server.URL+"/?password=SECRET")
}

func TestANamedProfileThatFailsIsFinal(t *testing.T) {
	for _, name := range []string{"typo", "half", "odd", "untyped"} {
		isolate(t, table{envProfile: name}, table{cliPath: cliText, iniPath: iniText})
		serveURI(t, func(http.ResponseWriter, *http.Request) { t.Errorf("the chain went on after profile %s", name) })
		wantFailure(t, New(), name)
	}
}

func TestTemporaryCredentialsAreRenewed(t *testing.T) {
	isolate(t, nil, nil)
	var issued, lifetime atomic.Int64
	serveURI(t, func(w http.ResponseWriter, _ *http.Request) {
		if lifetime.Load() == 0 {
			http.Error(w, `{"Code":"NoPermission","AccessKeySecret":"SECRET"}`, http.StatusForbidden)
			return
		}
		fmt.Fprintf(w, `{"AccessKeyId":"sts","AccessKeySecret":"SECRET","SecurityToken":"t%d","Expiration":%q}`,
			issued.Add(1), time.Now().Add(time.Duration(lifetime.Load())).UTC().Format(time.RFC3339))
	})
	p := New()
	lifetime.Store(int64(time.Minute))
	wantKey(t, p, "sts", "t1")
	lifetime.Store(0)
	wantFailure(t, p, "the URL in "+envURI+": the server answered NoPermission")

	lifetime.Store(int64(time.Hour))
	var wg sync.WaitGroup
	for range 50 {
		wg.Go(func() { wantKey(t, p, "sts", "t2") })
	}
	wg.Wait()
	p.Invalidate()
	wantKey(t, p, "sts", "t3")
}

func TestFilesAreReadAgainAfterAFailureOrInvalidate(t *testing.T) {
	path, p := filepath.Join(isolate(t, nil, nil), cliPath), New()
	wantFailure(t, p, "no Alibaba Cloud credentials")
	write(t, path, cliText)
	wantKey(t, p, "cli-a", "")

	// A source that has worked does not hand over to another identity when it breaks.
	write(t, filepath.Join(os.Getenv("HOME"), iniPath), iniText)
	write(t, path, cliText[:40])
	p.Invalidate()
	wantFailure(t, p, "not valid JSON")
	write(t, path, strings.Replace(cliText, "cli-a", "rotated", 1))
	wantKey(t, p, "rotated", "")
}

func TestCallersShareASlowFailureAndMayLeave(t *testing.T) {
	isolate(t, nil, nil)
	synctest.Test(t, func(t *testing.T) {
		p := &Provider{worked: -1, sources: []source{{open: func() (fetcher, error) {
			time.Sleep(2 * time.Second)
			return nil, fmt.Errorf("%w: %w", errInstanceRole, io.EOF)
		}}}}
		start := time.Now()
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() { wantFailure(t, p, "no Alibaba Cloud credentials found; set") })
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := p.Credentials(ctx); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		if wg.Wait(); time.Since(start) != 2*time.Second {
			t.Errorf("took %v", time.Since(start))
		}
	})
}
