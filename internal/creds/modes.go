package creds

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/aliyun/credentials-go/credentials/providers"
)

// mode is how a profile gets its credentials.
type mode string

const (
	modeKey         mode = "AK"
	modeToken       mode = "StsToken"
	modeInstance    mode = "EcsRamRole"
	modeRole        mode = "RamRoleArn"
	modeRoleFromECS mode = "RamRoleArnWithRoleName"
	modeChainedRole mode = "ChainableRamRoleArn"
	modeOIDC        mode = "OIDC"
	modeURI         mode = "CredentialsURI"
	modeExternal    mode = "External"
	modeSSO         mode = "CloudSSO"
	modeOAuth       mode = "OAuth"
)

// profile is a profile as the aliyun command stores it.
type profile struct {
	Name string
	Mode mode

	KeyID        string `json:"access_key_id"`
	Secret       string `json:"access_key_secret"`
	Token        string `json:"sts_token"`
	InstanceRole string `json:"ram_role_name"`
	Source       string `json:"source_profile"`
	URI          string `json:"credentials_uri"`

	OIDCProvider  string `json:"oidc_provider_arn"`
	OIDCToken     string `json:"oidc_token"`
	OIDCTokenFile string `json:"oidc_token_file"`

	// The role to assume, and where to ask for it.
	RoleARN     string `json:"ram_role_arn"`
	SessionName string `json:"ram_session_name"`
	Seconds     int    `json:"expired_seconds"`
	ExternalID  string `json:"external_id"`
	Policy      string `json:"policy"`
	STSRegion   string `json:"sts_region"`
	STSEndpoint string `json:"sts_endpoint"`
	VPC         bool   `json:"enable_vpc"`
}

func (p *profile) assumesRole() bool {
	return slices.Contains([]mode{modeRole, modeRoleFromECS, modeChainedRole, modeOIDC}, p.Mode)
}

// open returns the profile's fetcher. Its source profiles are looked up in config.
func (p *profile) open(config cliConfig, origin string) (fetcher, error) {
	provider, err := p.provider(config, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w", origin, reason(err))
	}
	return adapt(provider, origin), nil
}

// provider contacts nothing yet. depth counts the profiles that led to this one.
func (p *profile) provider(config cliConfig, depth int) (providers.CredentialsProvider, error) {
	if (p.Mode == modeURI || p.Mode == modeExternal) && externalDisabled() {
		return nil, failure("its mode is turned off by " + envNoExternal)
	}
	switch p.Mode {
	case modeKey, modeToken:
		return p.key()
	case modeInstance:
		return instanceRole(p.InstanceRole)
	case modeRole:
		return p.assumeRole(p.key())
	case modeRoleFromECS:
		return p.assumeRole(instanceRole(p.InstanceRole))
	case modeChainedRole:
		return p.assumeRole(p.source(config, depth))
	case modeOIDC:
		return p.oidc()
	case modeURI:
		url := cmp.Or(p.URI, os.Getenv(envURI))
		if url == "" {
			return nil, failure("it needs credentials_uri")
		}
		return &urlProvider{url: url}, nil
	case modeExternal, modeSSO, modeOAuth:
		// These keep a session on disk, which the library reads and renews.
		return providers.NewCLIProfileCredentialsProviderBuilder().WithProfileFile(cliFile.path()).WithProfileName(p.Name).Build()
	case "RsaKeyPair", "BearerToken", "Anonymous":
		return nil, failure("slbsync does not support the mode " + p.Mode)
	case "":
		return nil, failure(`it has no mode; run "aliyun configure"`)
	}
	// The value is not shown, since a slip of the editor can put anything there.
	return nil, failure("its mode is unknown")
}

func externalDisabled() bool {
	value := os.Getenv(envNoExternal)
	return value == "1" || strings.EqualFold(value, "true")
}

func (p *profile) key() (providers.CredentialsProvider, error) {
	key := trimmed(p.KeyID, p.Secret, p.Token)
	switch {
	case key.AccessKeyID == "", key.AccessKeySecret == "":
		return nil, failure("it needs access_key_id and access_key_secret")
	case p.Mode == modeToken && key.SecurityToken == "":
		return nil, failure("it needs sts_token")
	case p.Mode == modeKey, key.SecurityToken == "":
		return providers.NewStaticAKCredentialsProviderBuilder().
			WithAccessKeyId(key.AccessKeyID).
			WithAccessKeySecret(key.AccessKeySecret).
			Build()
	}
	return providers.NewStaticSTSCredentialsProviderBuilder().
		WithAccessKeyId(key.AccessKeyID).
		WithAccessKeySecret(key.AccessKeySecret).
		WithSecurityToken(key.SecurityToken).
		Build()
}

func (p *profile) source(config cliConfig, depth int) (providers.CredentialsProvider, error) {
	source := config.find(p.Source)
	switch {
	case source == nil:
		return nil, failure(fmt.Sprintf("its source_profile %q does not exist", p.Source))
	case depth >= len(config.Profiles):
		return nil, failure("it has a loop of source_profile settings")
	}
	provider, err := source.provider(config, depth+1)
	if err != nil && source.Mode != modeChainedRole {
		return nil, failure(fmt.Sprintf("source_profile %q: %v", p.Source, reason(err)))
	}
	return provider, err
}

// assumeRole returns the profile's role, as assumed by caller. It passes err on.
func (p *profile) assumeRole(caller providers.CredentialsProvider, err error) (providers.CredentialsProvider, error) {
	if err != nil {
		return nil, err
	}
	return providers.NewRAMRoleARNCredentialsProviderBuilder().
		WithCredentialsProvider(caller).
		WithRoleArn(p.RoleARN).
		WithRoleSessionName(p.SessionName).
		WithDurationSeconds(p.Seconds).
		WithExternalId(p.ExternalID).
		WithPolicy(p.Policy).
		WithStsRegionId(p.STSRegion).
		WithStsEndpoint(stsHost(p.STSEndpoint)).
		WithEnableVpc(p.VPC).
		Build()
}

func (p *profile) oidc() (providers.CredentialsProvider, error) {
	return providers.NewOIDCCredentialsProviderBuilder().
		WithOIDCProviderARN(p.OIDCProvider).
		WithOIDCToken(p.OIDCToken).
		WithOIDCTokenFilePath(p.OIDCTokenFile).
		WithRoleArn(p.RoleARN).
		WithRoleSessionName(p.SessionName).
		WithDurationSeconds(p.Seconds).
		WithPolicy(p.Policy).
		WithStsRegionId(p.STSRegion).
		WithSTSEndpoint(stsHost(p.STSEndpoint)).
		WithEnableVpc(p.VPC).
		Build()
}

// stsHost returns the host of an STS endpoint, or nothing to leave the choice to the library.
func stsHost(endpoint string) string {
	host := strings.TrimSpace(cmp.Or(endpoint, os.Getenv(envSTSEndpoint)))
	if _, rest, found := strings.Cut(host, "://"); found {
		host = rest
	}
	return strings.TrimSuffix(host, "/")
}
