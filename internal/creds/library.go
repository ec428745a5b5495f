package creds

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os/exec"
	"regexp"
	"strings"

	"github.com/aliyun/credentials-go/credentials/providers"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// adapt returns a fetcher for one of the library's providers. Its errors wrap
// origin, which names the source.
func adapt(provider providers.CredentialsProvider, origin error) fetcher {
	return func() (creds rpc.Credentials, err error) {
		fail := func(why string) error { return fmt.Errorf("cannot get credentials from %w: %s", origin, why) }
		defer func() {
			// The library dereferences fields that a file or a reply may lack.
			if recover() != nil {
				err = fail("a field is missing")
			}
		}()
		got, err := provider.GetCredentials()
		if err != nil {
			return creds, fail(reason(err))
		}
		if creds = trimmed(got.AccessKeyId, got.AccessKeySecret, got.SecurityToken); creds.AccessKeyID == "" || creds.AccessKeySecret == "" {
			return rpc.Credentials{}, fail("the AccessKey is empty")
		}
		return creds, nil
	}
}

var (
	replyCode = regexp.MustCompile(`"Code"\s*:\s*"([A-Z][A-Za-z.]{2,60})"`)

	// knownFailures words the library's messages, which it knows by a part of their text.
	knownFailures = []struct{ part, reason string }{
		{"IMDS credentials is disabled", "it needs the instance metadata, which ALIBABA_CLOUD_ECS_METADATA_DISABLED turns off"},
		{"unmarshal aliyun cli config", "this mode needs the file to be well-formed UTF-8 without a byte order mark"},
		{"unsupported profile mode", "its mode is unknown"},
		{"credential type", "it has no type"},
		{"ERROR: Failed to get credential", "its type is not access_key, ram_role_arn or ecs_ram_role"},
		{"ERROR: ", "a required key is missing or empty"},
		{"source profile", "its source_profile is missing or incomplete"},
		{"is empty", "a required setting is empty"},
		{"duration should be", "the session must last at least 900 seconds"},
		{"external command", "its command failed or printed no credentials"},
		{"timed out", "it timed out"},
		{"unmarshal", "the reply is not the expected JSON"},
		{"get role name failed", "the instance has no RAM role, or its metadata cannot be reached"},
	}
)

// reason says why the library failed. It never quotes the error's text, which can
// hold a whole file, a reply, or a signed URL.
func reason(err error) string {
	var (
		path    *fs.PathError
		lookup  *net.DNSError
		request *url.Error
		exit    *exec.ExitError
	)
	switch {
	case errors.As(err, &exit):
		return "its command ended with " + exit.String()
	case errors.As(err, &path):
		return path.Error()
	case errors.As(err, &lookup):
		return "the host " + lookup.Name + " cannot be resolved"
	case errors.As(err, &request):
		return "the server cannot be reached"
	}
	if match := replyCode.FindStringSubmatch(err.Error()); match != nil && match[1] != "Success" {
		return "the server answered " + match[1]
	}
	for _, known := range knownFailures {
		if strings.Contains(err.Error(), known.part) {
			return known.reason
		}
	}
	return "the request was refused, or the answer is incomplete"
}
