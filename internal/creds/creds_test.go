package creds

import (
	"context"
	"errors"
	"fmt"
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
	keepToLoopback(t)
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
		"no CLI profiles left":    {nil, table{cliPath: `{"current":"default","profiles":[]}`, iniPath: iniText}, "ini", ""},
		"the null device":         {table{envCLIFile: os.DevNull}, profiles, "ini", ""},
		"no usable home":          {table{"HOME": "~/file", envINIFile: "~/file"}, table{"file": iniText}, "ini", ""},
		"INI in UTF-16":           {nil, table{iniPath: "\xff\xfe" + strings.Join(strings.Split(iniText, ""), "\x00") + "\x00"}, "ini", ""},
	} {
		t.Run(name, func(t *testing.T) {
			p := New() // reads nothing yet
			isolate(t, tc.env, tc.files)
			wantKey(t, p, tc.id, tc.token)
		})
	}
}

func TestNothingIsSetUp(t *testing.T) {
	for want, tc := range map[string]struct{ env, files table }{
		"no Alibaba Cloud credentials found; set " + envKeyID:     {},
		"Terraform's variables are not read: ALICLOUD_SECRET_KEY": {table{"ALICLOUD_SECRET_KEY": "SECRET"}, nil},
		`found (profile "default" in`:                             {nil, table{iniPath: "[other]\n"}},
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
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	wantFailure(t, p, "aliyun command, which has none now")
	write(t, path, strings.Replace(cliText, "cli-a", "rotated", 1))
	wantKey(t, p, "rotated", "")
}

func TestAProcessKeepsItsIdentity(t *testing.T) {
	t.Run("when an earlier source appears", func(t *testing.T) {
		home, p := isolate(t, nil, table{iniPath: iniText}), New()
		wantKey(t, p, "ini", "")
		write(t, filepath.Join(home, cliPath), cliText)
		p.Invalidate()
		wantKey(t, p, "ini", "")
	})
	t.Run("when another profile becomes the current one", func(t *testing.T) {
		home, p := isolate(t, nil, table{cliPath: cliText}), New()
		wantKey(t, p, "cli-a", "")
		write(t, filepath.Join(home, cliPath), strings.Replace(cliText, `"current":"a"`, `"current":"b"`, 1))
		p.Invalidate()
		wantKey(t, p, "cli-a", "")
	})
}

func TestCallersShareASlowFailureAndMayLeave(t *testing.T) {
	isolate(t, nil, nil)
	synctest.Test(t, func(t *testing.T) {
		p := &Provider{sources: []source{{open: func() (fetcher, error) {
			time.Sleep(2 * time.Second)
			return nil, notSetUp{}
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
