package metrics

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/testkit/promtest"
)

const answerOne = `{"status":"success","data":{"resultType":"scalar","result":[0,"1"]}}`

func setLogin(t *testing.T, env map[string]string) {
	for _, name := range []string{envToken, envUser, envPassword, "CREDENTIALS_DIRECTORY"} {
		t.Setenv(name, env[name])
	}
}

func open(t *testing.T, address string) Source {
	t.Helper()
	source, err := New(address)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got the error %v, want one with %q and no secret", err, part)
	}
}

func TestAgainstPrometheus(t *testing.T) {
	setLogin(t, nil)
	ids := []string{"i-a", "i-ab", "i.a", ".*", `x"} or vector(9) #`, "it's", "back`tick", `back\slash`, "网", placeholder}
	var page strings.Builder
	for i, id := range ids {
		fmt.Fprintf(&page, "errors{ecs_id=%q} %d\n", id, i)
	}
	server := promtest.Start(t, promtest.Target(t, page.String))
	source := open(t, server.URL)
	check := func(query string, want ...float64) {
		t.Helper()
		got, err := source.Query(t.Context(), query)
		if slices.Sort(got); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s = %v, %v; want %v", query, got, err, want)
		}
	}

	check("sum(errors)", 45)
	check("1.5", 1.5)
	check("1/0", math.Inf(1))
	check("0/0")
	check("missing")
	check(Expand(`errors{ecs_id=~"{{servers}}"}`, ids[:2]), 0, 1)
	check(Expand(`errors{ecs_id=~"{{servers}}b"}`, []string{"i-a", "i-z"}), 1)
	check(Expand(`up{ecs_id=~"{{servers}}"}`, nil))
	for _, query := range []string{
		`errors{ecs_id=~"{{servers}}"}`,
		`errors{ecs_id=~'{{servers}}'}`,
		"errors{ecs_id=~`{{servers}}`}",
		"# one ` in a comment\nerrors{job!=\"\\\"`\", ecs_id=~\"{{servers}}\"} and errors{ecs_id=~`{{servers}}`}",
	} {
		for i, id := range ids {
			check(Expand(query, []string{id}), float64(i))
		}
	}

	for query, part := range map[string]string{"errors[1m]": "gives a matrix", `"text"`: "string", "sum(": "parse error"} {
		_, err := source.Query(t.Context(), query)
		wantError(t, err, part)
	}
	server.Stop()
	_, err := source.Query(t.Context(), "1")
	wantError(t, err, "querying Prometheus at 127.0.0.1")
}

func TestDoubtfulAnswersAreErrors(t *testing.T) {
	setLogin(t, map[string]string{envToken: "s3cret"})
	const histogram = `{"metric":{},"histogram":[0,{"count":"1","sum":"1","buckets":[[0,"0","1","1"]]}]}`
	for part, body := range map[string]string{
		"may be incomplete: one store is down": strings.Replace(answerOne, "{", `{"warnings":["one store is down"],`, 1),
		"bad_response":                         "<html>Sign in</html>",
		"no result":                            "{}",
		"unexpected end":                       answerOne[:40],
		"limit of 16 MiB":                      strings.Repeat(" ", maxAnswerSize) + answerOne,
		"bad token [redacted]":                 `{"status":"error","errorType":"denied","error":"bad token s3cret"}`,
		"histogram_quantile":                   `{"status":"success","data":{"resultType":"vector","result":[` + histogram + `]}}`,
	} {
		address := serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
		_, err := open(t, address).Query(t.Context(), "1")
		wantError(t, err, part)
	}
}

func TestAQueryEnds(t *testing.T) {
	setLogin(t, nil)
	source := open(t, serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_ = r.ParseForm()
		<-r.Context().Done()
	}))
	source.(*prometheus).timeout = 20 * time.Millisecond
	_, err := source.Query(t.Context(), "1")
	wantError(t, err, "no answer within 20ms")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := source.Query(ctx, "1"); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled query gives %v", err)
	}
}

func TestCredentials(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, envToken), []byte("\ufeffs3cret\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	const basic = "Basic bWU6czNjcmV0"
	for name, c := range map[string]struct {
		env          map[string]string
		inURL, wants string
	}{
		"none":            {},
		"token":           {env: map[string]string{envToken: "s3cret"}, wants: "Bearer s3cret"},
		"systemd":         {env: map[string]string{envToken: "old", "CREDENTIALS_DIRECTORY": dir}, wants: "Bearer s3cret"},
		"user":            {env: map[string]string{envUser: "me", envPassword: "s3cret"}, wants: basic},
		"all in the URL":  {inURL: "me:s3cret@", wants: basic},
		"user in the URL": {env: map[string]string{envPassword: "s3cret"}, inURL: "me@", wants: basic},
	} {
		t.Run(name, func(t *testing.T) {
			setLogin(t, c.env)
			address := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if got := r.Header.Get("Authorization"); got != c.wants {
					t.Errorf("Authorization is %q, want %q", got, c.wants)
				}
				w.WriteHeader(http.StatusUnauthorized)
			})
			_, err := open(t, strings.Replace(address, "//", "//"+c.inURL, 1)+"?key=s3cret").Query(t.Context(), "1")
			wantError(t, err, "access is refused")
		})
	}
}

func TestBadSettingsAreRefusedWithoutTheSecret(t *testing.T) {
	setLogin(t, nil)
	for _, address := range []string{"", "localhost:9090", "me:s3cret@localhost", "http://me:s3cret/@localhost", "http://me:1#s3cret@localhost"} {
		_, err := New(address)
		wantError(t, err, "URL")
	}
	for part, env := range map[string]map[string]string{
		"not both":    {envToken: "s3cret", envUser: "me", envPassword: "s3cret"},
		"go together": {envPassword: "s3cret"},
	} {
		setLogin(t, env)
		_, err := New("http://localhost")
		wantError(t, err, part)
	}
}

func TestRedirectsStayOnTheServer(t *testing.T) {
	setLogin(t, map[string]string{envToken: "s3cret"})
	other := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("another server was asked") })
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/away/api/v1/query":
			http.Redirect(w, r, other, http.StatusTemporaryRedirect)
		case "/moved/api/v1/query":
			http.Redirect(w, r, "/api/v1/query", http.StatusTemporaryRedirect)
		default:
			_, _ = io.WriteString(w, answerOne)
		}
	})
	_, err := open(t, address+"/away").Query(t.Context(), "1")
	wantError(t, err, "not followed")
	if got, err := open(t, address+"/moved").Query(t.Context(), "1"); err != nil || len(got) != 1 {
		t.Errorf("after a redirect on the same server: %v, %v", got, err)
	}
}
