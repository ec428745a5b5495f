package creds

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/aliyun/credentials-go/credentials/providers"
	"gopkg.in/ini.v1"
)

// profileFile is a file of profiles, at the place that variable names or else
// under the home directory.
type profileFile struct{ variable, underHome string }

var (
	cliFile = profileFile{envCLIFile, ".aliyun/config.json"}
	iniFile = profileFile{envINIFile, ".alibabacloud/credentials"}
)

func (f profileFile) path() string {
	home, err := os.UserHomeDir()
	if err != nil {
		home = "~"
	}
	return cmp.Or(os.Getenv(f.variable), filepath.Join(home, f.underHome))
}

// read returns no text and no error for a missing file that nobody named.
func (f profileFile) read() ([]byte, error) {
	text, err := readText(f.path())
	if err == nil || errors.Is(err, fs.ErrNotExist) && os.Getenv(f.variable) == "" {
		return text, nil
	}
	return nil, fmt.Errorf("cannot read the profiles: %w", err)
}

func (f profileFile) origin(profile string) error {
	return fmt.Errorf("profile %q in %s", profile, f.path())
}

// cliConfig is as much of the aliyun command's configuration as it takes to find
// a profile and to use a plain one.
type cliConfig struct {
	Current  string
	Profiles []cliProfile
}

type cliProfile struct {
	Name, Mode string
	Source     string `json:"source_profile"`
	KeyID      string `json:"access_key_id"`
	Secret     string `json:"access_key_secret"`
	Token      string `json:"sts_token"`
}

func (c cliConfig) find(name string) *cliProfile {
	for i := range c.Profiles {
		if c.Profiles[i].Name == name {
			return &c.Profiles[i]
		}
	}
	return nil
}

// loops reports whether p's chain of source profiles never ends. The library
// would follow it until the stack overflows.
func (c cliConfig) loops(p *cliProfile) bool {
	for range c.Profiles {
		if p == nil || p.Mode != "ChainableRamRoleArn" {
			return false
		}
		p = c.find(p.Source)
	}
	return p != nil
}

func readCLIConfig() (config cliConfig, err error) {
	text, err := cliFile.read()
	if err != nil || len(text) == 0 {
		return config, err
	}
	err = json.Unmarshal(text, &config)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + strings.Count(string(text[:max(syntax.Offset-1, 0)]), "\n")
		return config, fmt.Errorf("%s:%d: not valid JSON", cliFile.path(), line)
	}
	if err != nil {
		return config, fmt.Errorf("%s is not a configuration of the aliyun command", cliFile.path())
	}
	return config, nil
}

func openCLIProfile() (fetcher, error) {
	if strings.EqualFold(os.Getenv(envCLIDisabled), "true") {
		return nil, nil
	}
	config, err := readCLIConfig()
	if err != nil {
		return nil, err
	}
	named := os.Getenv(envProfile)
	name := cmp.Or(named, config.Current)
	profile, origin := config.find(name), cliFile.origin(name)
	switch {
	case profile == nil && (named != "" || len(config.Profiles) == 0):
		return nil, nil // a named one may be in the other file
	case profile == nil:
		return nil, fmt.Errorf("the current %w does not exist", origin)
	case config.loops(profile):
		return nil, fmt.Errorf("%w has a loop of source_profile settings", origin)
	case profile.Mode == "AK", profile.Mode == "StsToken":
		return profile.openKey(origin)
	}
	provider, err := providers.NewCLIProfileCredentialsProviderBuilder().WithProfileFile(cliFile.path()).WithProfileName(name).Build()
	if err != nil {
		return nil, fmt.Errorf("cannot use %w: %s", origin, reason(err))
	}
	return adapt(provider, origin), nil
}

func (p *cliProfile) openKey(origin error) (fetcher, error) {
	creds := trimmed(p.KeyID, p.Secret, p.Token)
	switch {
	case creds.AccessKeyID == "", creds.AccessKeySecret == "":
		return nil, fmt.Errorf("%w needs access_key_id and access_key_secret", origin)
	case p.Mode == "AK":
		creds.SecurityToken = ""
	case creds.SecurityToken == "":
		return nil, fmt.Errorf("%w needs sts_token", origin)
	}
	return fixed(creds), nil
}

func openINIProfile() (fetcher, error) {
	text, err := iniFile.read()
	if err != nil {
		return nil, err
	}
	file, err := ini.Load(text)
	if err != nil {
		return nil, fmt.Errorf("%s is not a valid INI file", iniFile.path())
	}
	named := os.Getenv(envProfile)
	name := cmp.Or(named, "default")
	switch {
	case file.HasSection(name):
	case named != "":
		return nil, fmt.Errorf("%s names the profile %q, which is in neither %s nor %s", envProfile, name, cliFile.path(), iniFile.path())
	case len(text) > 0:
		return nil, fmt.Errorf("%w does not exist; name another in %s", iniFile.origin(name), envProfile)
	default:
		return nil, nil
	}
	provider, err := providers.NewProfileCredentialsProviderBuilder().WithProfileName(name).Build()
	if err != nil {
		return nil, fmt.Errorf("cannot use %w: %s", iniFile.origin(name), reason(err))
	}
	return adapt(provider, iniFile.origin(name)), nil
}
