//nolint:bodyclose // The client under test closes the scripted replies.
package rpc_test

import (
	"encoding/xml"
	"io"
	"net/http"
	"strings"
	"testing"
	"unicode"

	"github.com/google/go-cmp/cmp"

	"github.com/slbsync/slbsync/pkg/rpc"
)

type (
	member struct {
		ID     string `json:"ServerId"`
		Port   int
		Weight *rpc.Int
	}
	Paging  struct{ TotalCount int }
	listing struct {
		Paging
		Name      rpc.String
		Proxy     rpc.Bool
		Truncated bool
		Servers   struct{ Server []member }
		Listeners []member
		ACLIDs    []string `json:"AclIds"`
	}
)

const (
	listingJSON = `{"RequestId":"r","TotalCount":1,"Name":7,"Proxy":"true","Truncated":true,"Novel":{"a":[1]},
		"Servers":{"Server":[{"ServerId":"007","Port":80,"Weight":"0"}]},"AclIds":["a","b"]}`
	listingXML = `<?xml version="1.0" encoding="UTF-8"?><DescribeResponse>
		<RequestId>r</RequestId><TotalCount> 1 </TotalCount><Name>7</Name><Proxy>true</Proxy><Truncated>true</Truncated><Novel><a>1</a></Novel>
		<Servers><Server><ServerId>007</ServerId><Port>80</Port><Weight>0</Weight></Server></Servers>
		<Listeners/><AclIds>a</AclIds><AclIds>b</AclIds></DescribeResponse>`
)

func TestOneTypeReadsBothFormats(t *testing.T) {
	want := listing{Paging: Paging{1}, Name: "7", Proxy: true, Truncated: true, ACLIDs: []string{"a", "b"}}
	want.Servers.Server = []member{{"007", 80, new(rpc.Int(0))}}
	for _, body := range []string{listingJSON, "\ufeff\r\n" + listingJSON, listingXML} {
		var got listing
		if err := fastClient(t, always(200, body)).Call(t.Context(), read, nil, &got); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s\n%s", body, diff)
		}
	}
}

func TestXMLIsAskedForAndReadIntoAMap(t *testing.T) {
	client := newClient(t, rpc.Config{Format: rpc.XML, Signature: rpc.V1, Transport: transport(func(req *http.Request) (*http.Response, error) {
		if req.URL.Query().Get("Format") != "XML" || req.Header.Get("Accept") != "application/xml" {
			t.Errorf("asked with %v", req)
		}
		return respond(200, `<R><RequestId>r</RequestId><L><I>a&amp;</I><I>b</I></L></R>`), nil
	})})
	var got map[string]any
	err := client.Call(t.Context(), read, nil, &got)
	if want := map[string]any{"RequestId": "r", "L": map[string]any{"I": []any{"a&", "b"}}}; err != nil || !cmp.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestErrorsMayComeAsXML(t *testing.T) {
	client := fastClient(t, always(400, `<Error><RequestId>r</RequestId><Code>MissingPort</Code><Message>No port.</Message></Error>`))
	wantText(t, client.Call(t.Context(), read, nil, nil), read+": MissingPort: No port (RequestId r)")
}

var garbled = []string{
	"", "OK", "null", "[]", "{}", `{"RequestId":""}`, `{"RequestId":{}}`, success + "}", listingJSON[:60], listingXML[:150],
	"<html><body>Sign in</body></html>", "<a><RequestId>r</RequestId></a><b/>", strings.Repeat("<a>", 100),
	`{"RequestId":"r","TotalCount":5,"Servers":"none"}`, `{"RequestId":"r","Proxy":"maybe"}`,
	`{"RequestId":"r","Listeners":[{"Weight":0.5}]}`, "<a><RequestId>r</RequestId><Servers>none</Servers></a>",
}

func TestAGarbledReplyIsNeverAnEmptyAnswer(t *testing.T) {
	for _, body := range garbled {
		var got listing
		if e := failure(t, fastClient(t, always(200, body)).Call(t.Context(), read, nil, &got)); e.Kind != rpc.Unavailable || e.Attempts != 13 {
			t.Errorf("%q: got %#v", body, e)
		}
		if err := fastClient(t, script(respond(200, body))).Call(t.Context(), read, nil, &got); err != nil || !cmp.Equal(got, listing{}) {
			t.Errorf("%q: the retry gave %+v, %v", body, got, err)
		}
	}
}

// endless counts the bytes read from it.
type endless struct{ n int }

func (e *endless) Read(p []byte) (int, error) {
	e.n += len(p)
	return len(p), nil
}

func TestAHugeReplyIsRefused(t *testing.T) {
	for length, most := range map[int64]int{-1: 32<<20 + 1, 1 << 30: 0} {
		body := &endless{}
		err := fastClient(t, script(&http.Response{StatusCode: http.StatusOK, ContentLength: length, Body: io.NopCloser(body)})).Call(t.Context(), read, nil, nil)
		if wantText(t, err, "limit of 32 MiB"); body.n > most {
			t.Errorf("read %d bytes", body.n)
		}
	}
}

func TestScalars(t *testing.T) {
	for text, want := range map[string]rpc.Int{`80`: 80, `"-520"`: -520, `""`: 0, `null`: 0, `1e2`: 100, `"1765510680000"`: 1765510680000} {
		var got rpc.Int
		if err := got.UnmarshalJSON([]byte(text)); err != nil || got != want {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{`"x"`, `true`, `[1]`, `"NaN"`, `99999999999999999999`} {
		if new(rpc.Int).UnmarshalJSON([]byte(text)) == nil {
			t.Errorf("%s is taken for a whole number", text)
		}
	}
	for text, want := range map[string]rpc.String{`""`: "", `"a b"`: "a b", `"a\"\n\u00e9"`: "a\"\né", `"商店"`: "商店", "\"\xff\"": "\ufffd"} {
		var got rpc.String
		if err := got.UnmarshalJSON([]byte(text)); err != nil || got != want {
			t.Errorf("%s: got %q, %v", text, got, err)
		}
	}
	var got listing
	if err := xml.Unmarshal([]byte(listingXML), &got); err != nil || !got.Proxy || got.Name != "7" {
		t.Errorf("encoding/xml gave %+v, %v", got, err)
	}
}

func FuzzReply(f *testing.F) {
	for _, body := range append([]string{listingJSON, listingXML, `{"Code":"A\u001b[2J","Message":"a\nb\u202e\u009b","RequestId":"\u0007"}`}, garbled...) {
		f.Add(true, body)
		f.Add(false, body)
	}
	f.Fuzz(func(t *testing.T, ok bool, body string) {
		status := map[bool]int{true: 200, false: 400}[ok]
		client := newClient(t, rpc.Config{Transport: always(status, body), Clock: &skipClock{}, RetryFor: 1})
		err := client.Call(t.Context(), create, nil, &listing{})
		if err == nil {
			if !ok {
				t.Error("an error status is taken for success")
			}
			return
		}
		if text := failure(t, err).Error(); len(text) > 11000 || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Errorf("not one short printable line: %q", text)
		}
	})
}
