package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding/unicode"

	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

// The credentials of the served simulator. They have only characters that no encoding of a URL changes.
const (
	keyID       = "STS.testKey"
	secret      = "rightSecret0123456789"
	wrongSecret = "wrongSecret0123456789"
	token       = "sessionToken0123456789"
)

// story is what the commands of one script share.
type story struct {
	secrets []string
	server  *recorder
}

type storyKey struct{}

func storyOf(ts *testscript.TestScript) *story { return ts.Value(storyKey{}).(*story) }

func need(ts *testscript.TestScript, args []string, n int, usage string) {
	if len(args) < n {
		ts.Fatalf("usage: %s", usage)
	}
}

// exits CODE PROGRAM ARGS... wants exactly that exit code, and output that has no secret and cannot act on a terminal.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 2, "exits CODE PROGRAM ARGS...")
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		code = failure.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
	noSecret(ts, false, []string{"stdout", "stderr"})
	if found := active.FindString(ts.ReadFile("stdout") + ts.ReadFile("stderr")); found != "" {
		ts.Fatalf("the output has %+q", found)
	}
}

var active = regexp.MustCompile(`[\x00-\x08\x0b-\x1f\x7f-\x{9f}\x{202a}-\x{202e}]`)

// nosecret FILE... wants none of the credentials, and no part of a private key.
func noSecret(ts *testscript.TestScript, _ bool, files []string) {
	for _, file := range files {
		content := ts.ReadFile(file)
		for _, s := range storyOf(ts).secrets {
			if strings.Contains(content, s) {
				ts.Fatalf("%s has the secret %s", file, s)
			}
		}
	}
}

// json PATH REGEXP wants stdout to be one object with formatVersion, and matches
// the whole of one value in it. A path is keys and indexes with dots; len counts a list.
func jsonField(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, args, 2, "json PATH REGEXP")
	var result map[string]any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &result))
	if result["formatVersion"] != 1.0 {
		ts.Fatalf("formatVersion is %v", result["formatVersion"])
	}
	var value any = result
	for key := range strings.SplitSeq(args[0], ".") {
		object, isObject := value.(map[string]any)
		list, isList := value.([]any)
		switch i, err := strconv.Atoi(key); {
		case isObject && object[key] != nil:
			value = object[key]
		case isList && key == "len":
			value = len(list)
		case isList && err == nil && i < len(list):
			value = list[i]
		default:
			ts.Fatalf("%s has no %s", args[0], key)
		}
	}
	if regexp.MustCompile(`(?s)^(?:`+args[1]+`)$`).MatchString(fmt.Sprint(value)) == neg {
		ts.Fatalf("%s is %v", args[0], value)
	}
}

// certificate NAME [YEAR|ca] writes a new NAME.pem and NAME.key, issued in that year or for a CA.
func certificate(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 1, "certificate NAME [YEAR|ca]")
	option := append(args, "")[1]
	req := certtest.Request{CA: option == "ca"}
	if year, err := strconv.Atoi(option); err == nil {
		req.Issued = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
		req.Expires = req.Issued.AddDate(70, 0, 0)
	}
	pair := certtest.New(req)
	ts.Check(pair.Write(ts.MkAbs(args[0])))
	// The first lines of a key are its public half.
	private := strings.Join(strings.Split(pair.Key, "\n")[8:], "\n")
	s := storyOf(ts)
	s.secrets = append(s.secrets, regexp.MustCompile(`[A-Za-z0-9]{16}`).FindAllString(private, -1)...)
}

// edit FILE OLD NEW replaces a text that must be there.
func edit(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 3, "edit FILE OLD NEW")
	content := ts.ReadFile(args[0])
	if !strings.Contains(content, args[1]) {
		ts.Fatalf("%s does not have %q", args[0], args[1])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(strings.ReplaceAll(content, args[1], args[2])), 0o600))
}

// recode FROM TO WAY... saves a file as other editors do.
func recode(ts *testscript.TestScript, _ bool, args []string) {
	need(ts, args, 3, "recode FROM TO crlf|bom|utf16le|utf16be...")
	ways := map[string]func(string) (string, error){
		"crlf":    func(s string) (string, error) { return strings.ReplaceAll(s, "\n", "\r\n"), nil },
		"bom":     unicode.UTF8BOM.NewEncoder().String,
		"utf16le": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String,
		"utf16be": unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String,
	}
	content := ts.ReadFile(args[0])
	for _, way := range args[2:] {
		var err error
		content, err = ways[way](content)
		ts.Check(err)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(content), 0o600))
}
