package creds

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/aliyun/credentials-go/credentials/providers"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	envKeyID  = "ALIBABA_CLOUD_ACCESS_KEY_ID"
	envSecret = "ALIBABA_CLOUD_ACCESS_KEY_SECRET"
	envToken  = "ALIBABA_CLOUD_SECURITY_TOKEN"

	envRoleARN       = "ALIBABA_CLOUD_ROLE_ARN"
	envOIDCProvider  = "ALIBABA_CLOUD_OIDC_PROVIDER_ARN"
	envOIDCTokenFile = "ALIBABA_CLOUD_OIDC_TOKEN_FILE"

	envProfile      = "ALIBABA_CLOUD_PROFILE"
	envCLIFile      = "ALIBABA_CLOUD_CONFIG_FILE"
	envCLIDisabled  = "ALIBABA_CLOUD_CLI_PROFILE_DISABLED"
	envINIFile      = "ALIBABA_CLOUD_CREDENTIALS_FILE"
	envInstanceRole = "ALIBABA_CLOUD_ECS_METADATA"
	envURI          = "ALIBABA_CLOUD_CREDENTIALS_URI"

	maxFileSize = 1 << 20
)

// errInstanceRole marks the failure that every machine outside the cloud has.
var errInstanceRole = errors.New("the ECS instance role")

func chain() []source {
	always := func() bool { return true }
	return []source{
		{openSystemd, always},
		{openEnvironment, always},
		{openOIDC, always},
		{openCLIProfile, anySet(envProfile, envCLIFile)},
		{openINIProfile, anySet(envProfile, envINIFile)},
		{openInstanceRole, anySet(envInstanceRole)},
		{openURI, always},
	}
}

func anySet(names ...string) func() bool {
	return func() bool {
		return slices.ContainsFunc(names, func(name string) bool { return os.Getenv(name) != "" })
	}
}

// openSystemd reads what LoadCredential= put into the unit's directory.
func openSystemd() (fetcher, error) {
	dir := os.Getenv("CREDENTIALS_DIRECTORY")
	if dir == "" {
		return nil, nil
	}
	values := map[string]string{}
	for _, name := range []string{envKeyID, envSecret, envToken} {
		text, err := readText(filepath.Join(dir, name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot read a systemd credential: %w", err)
		}
		values[name] = string(text)
	}
	return openKey("the systemd credentials in "+dir, func(name string) string { return values[name] })
}

func openEnvironment() (fetcher, error) { return openKey("the environment", os.Getenv) }

// openKey returns the AccessKey whose parts get knows by the names of their variables.
func openKey(place string, get func(name string) string) (fetcher, error) {
	creds := trimmed(get(envKeyID), get(envSecret), get(envToken))
	present, missing := envKeyID, envSecret
	switch {
	case creds.AccessKeyID == "" && creds.AccessKeySecret == "":
		return nil, nil
	case creds.AccessKeyID == "":
		present, missing = missing, present
	case creds.AccessKeySecret != "":
		return fixed(creds), nil
	}
	return nil, fmt.Errorf("%s is set in %s, but %s is missing or empty; set both", present, place, missing)
}

func trimmed(id, secret, token string) rpc.Credentials {
	return rpc.Credentials{
		AccessKeyID:     strings.TrimSpace(id),
		AccessKeySecret: strings.TrimSpace(secret),
		SecurityToken:   strings.TrimSpace(token),
	}
}

func fixed(creds rpc.Credentials) fetcher {
	return func() (rpc.Credentials, error) { return creds, nil }
}

func openOIDC() (fetcher, error) {
	if os.Getenv(envOIDCProvider) == "" {
		return nil, nil
	}
	provider, err := providers.NewOIDCCredentialsProviderBuilder().Build()
	if err != nil {
		return nil, fmt.Errorf("%s is set, but OIDC also needs %s and %s", envOIDCProvider, envRoleARN, envOIDCTokenFile)
	}
	return adapt(provider, errors.New("the OIDC role in "+envRoleARN)), nil
}

func openInstanceRole() (fetcher, error) {
	provider, err := providers.NewECSRAMRoleCredentialsProviderBuilder().Build()
	if err != nil {
		return nil, nil // ALIBABA_CLOUD_ECS_METADATA_DISABLED is true
	}
	return adapt(provider, errInstanceRole), nil
}

func openURI() (fetcher, error) {
	provider, err := providers.NewURLCredentialsProviderBuilder().Build()
	if err != nil {
		return nil, nil // the variable is not set
	}
	// The URL may hold a password, so messages name only the variable.
	return adapt(provider, errors.New("the URL in "+envURI)), nil
}

// readText returns a small file as UTF-8 without a byte order mark.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	if len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, maxFileSize>>20)
	}
	return text, err
}
