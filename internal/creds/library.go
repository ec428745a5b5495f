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

// adapt returns a fetcher for one of the library's providers. Its errors name origin.
func adapt(provider providers.CredentialsProvider, origin string) fetcher {
	return func() (creds rpc.Credentials, err error) {
		fail := func(why failure) error { return fmt.Errorf("cannot get credentials from %s: %w", origin, why) }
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

// failure is a reason in our own words, which holds no secret.
type failure string

func (f failure) Error() string { return string(f) }

const (
	errNoInstanceRole failure = "the instance has no RAM role, or its metadata cannot be reached"
	errSignIn         failure = `its session has expired; sign in again with "aliyun configure"`
	errNotJSON        failure = "the reply is not the expected JSON"
)

var (
	replyCode = regexp.MustCompile(`"Code"\s*:\s*"([A-Z][A-Za-z.]{2,60})"`)

	// knownFailures words the library's messages, which it knows by a part of their text.
	knownFailures = []struct {
		part   string
		reason failure
	}{
		{"IMDS credentials is disabled", "it needs the instance metadata, which ALIBABA_CLOUD_ECS_METADATA_DISABLED turns off"},
		{"unmarshal aliyun cli config", "this mode needs the file to be well-formed UTF-8 without a byte order mark"},
		{"please re-login", errSignIn},
		{"failed to refresh token, status code: 4", errSignIn},
		{"invalid site type", "its oauth_site_type is neither CN nor INTL"},
		{"RoleArn is empty", "it names no role to assume"},
		{"external command", "its command failed or printed no credentials"},
		{"invalid credential response", "its command printed incomplete credentials"},
		{"is empty", "a required setting is empty"},
		{"duration should be", "the session must last at least 900 seconds"},
		{"timed out", "it timed out"},
		{"get role name failed", errNoInstanceRole},
		{"get metadata token failed", errNoInstanceRole},
		{"nmarshal", errNotJSON},
	}
)

// reason says why the library failed. It never quotes the error's text, which can
// hold a whole file, a reply, or a signed URL.
func reason(err error) failure {
	var (
		own     failure
		path    *fs.PathError
		lookup  *net.DNSError
		request *url.Error
		exit    *exec.ExitError
	)
	switch {
	case errors.As(err, &own):
		return own
	case errors.As(err, &exit):
		return failure("its command ended with " + exit.String())
	case errors.As(err, &path):
		return failure(path.Error())
	case errors.As(err, &lookup):
		return failure("the host " + lookup.Name + " cannot be resolved")
	case errors.As(err, &request):
		return "the server cannot be reached"
	}
	if refusal := refusalIn(err.Error()); refusal != "" {
		return refusal
	}
	for _, known := range knownFailures {
		if strings.Contains(err.Error(), known.part) {
			return known.reason
		}
	}
	return "the request was refused, or the answer is incomplete"
}

// refusalIn words the error code in a reply, if it has one.
func refusalIn(reply string) failure {
	match := replyCode.FindStringSubmatch(reply)
	if match == nil || match[1] == "Success" {
		return ""
	}
	return failure("the server answered " + match[1])
}
