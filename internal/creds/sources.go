package creds

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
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
	envNoExternal   = "ALIBABA_CLOUD_DISABLE_EXTERNAL_PROCESS"
	envSTSEndpoint  = "ALIBABA_CLOUD_STS_ENDPOINT"
	envURI          = "ALIBABA_CLOUD_CREDENTIALS_URI"

	maxFileSize = 1 << 20
)

func chain() []source {
	cli := &cliSource{}
	return []source{
		{"systemd", openSystemd},
		{"the environment", openEnvironment},
		{"the OIDC variables", func() (fetcher, error) { return openOIDC(cli) }},
		{"the configuration of the aliyun command", cli.open},
		{"the INI file of profiles", openINIProfile},
		{"the ECS instance role", openInstanceRole},
		{envURI, openURI},
	}
}

// openSystemd reads what LoadCredential= put into the unit's directory.
func openSystemd() (fetcher, error) {
	dir := os.Getenv("CREDENTIALS_DIRECTORY")
	if dir == "" {
		return nil, notSetUp{}
	}
	values := map[string]string{}
	for _, name := range []string{envKeyID, envSecret, envToken} {
		text, err := readText(filepath.Join(dir, name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return nil, fmt.Errorf("cannot read a systemd credential: %w", err)
		case name != envToken && strings.TrimSpace(string(text)) == "":
			return nil, fmt.Errorf("the systemd credential %s is empty", name)
		}
		values[name] = string(text)
	}
	return openKey("the systemd credentials in "+dir, func(name string) string { return values[name] })
}

func openEnvironment() (fetcher, error) { return openKey("the environment", os.Getenv) }

// openKey returns the AccessKey whose parts get knows by the names of their variables.
func openKey(place string, get func(name string) string) (fetcher, error) {
	const half = "%s is set in %s, but %s is missing or empty; set both"
	creds := trimmed(get(envKeyID), get(envSecret), get(envToken))
	switch {
	case creds.AccessKeyID != "" && creds.AccessKeySecret != "":
		return fixed(creds), nil
	case creds.AccessKeyID != "":
		return nil, fmt.Errorf(half, envKeyID, place, envSecret)
	case creds.AccessKeySecret != "":
		return nil, fmt.Errorf(half, envSecret, place, envKeyID)
	case creds.SecurityToken != "":
		return nil, fmt.Errorf("%s is set in %s, but not %s and %s; set all three", envToken, place, envKeyID, envSecret)
	}
	return nil, notSetUp{}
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

func openOIDC(cli *cliSource) (fetcher, error) {
	const half = "%s is set, but OIDC also needs %s and %s"
	switch {
	case os.Getenv(envOIDCProvider) != "":
	case os.Getenv(envRoleARN) == "" && os.Getenv(envOIDCTokenFile) == "":
		return nil, notSetUp{}
	case cli.assumesRole():
		return nil, notSetUp{} // the variables fill in what that profile leaves out
	case os.Getenv(envRoleARN) != "":
		return nil, fmt.Errorf(half, envRoleARN, envOIDCProvider, envOIDCTokenFile)
	default:
		return nil, fmt.Errorf(half, envOIDCTokenFile, envOIDCProvider, envRoleARN)
	}
	provider, err := providers.NewOIDCCredentialsProviderBuilder().WithSTSEndpoint(stsHost("")).Build()
	if err != nil {
		return nil, fmt.Errorf(half, envOIDCProvider, envRoleARN, envOIDCTokenFile)
	}
	return adapt(provider, "the OIDC role in "+envRoleARN), nil
}

// instanceRole asks the instance metadata, whose address the library fixes. Tests replace it.
var instanceRole = func(name string) (providers.CredentialsProvider, error) {
	return providers.NewECSRAMRoleCredentialsProviderBuilder().WithRoleName(name).Build()
}

func openInstanceRole() (fetcher, error) {
	name := os.Getenv(envInstanceRole)
	provider, err := instanceRole(name)
	switch {
	case err != nil && name != "":
		return nil, fmt.Errorf("cannot use the role in %s: %w", envInstanceRole, reason(err))
	case err != nil:
		return nil, notSetUp{} // the metadata is turned off
	}
	fetch := adapt(provider, "the ECS instance role")
	if name != "" {
		return fetch, nil
	}
	return func() (rpc.Credentials, error) {
		creds, err := fetch()
		if errors.Is(err, errNoInstanceRole) {
			// Every machine outside the cloud fails in this way.
			err = notSetUp{cause: err}
		}
		return creds, err
	}, nil
}

func openURI() (fetcher, error) {
	url := os.Getenv(envURI)
	if url == "" {
		return nil, notSetUp{}
	}
	// The URL may hold a password, so messages name only the variable.
	return adapt(&urlProvider{url: url}, "the URL in "+envURI), nil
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
