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

	"github.com/slbsync/slbsync/pkg/rpc"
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

func (f profileFile) named() bool { return os.Getenv(f.variable) != "" }

func (f profileFile) read() ([]byte, error) {
	if f.path() == os.DevNull || !f.named() && !f.present() {
		return nil, notSetUp{}
	}
	text, err := readText(f.path())
	if err != nil {
		return nil, fmt.Errorf("cannot read the profiles: %w", err)
	}
	return text, nil
}

// present reports whether the file is there, readable or not. A home directory
// that cannot be entered, as under systemd's ProtectHome=, has no files.
func (f profileFile) present() bool {
	if _, err := os.Lstat(filepath.Dir(f.path())); err != nil {
		return false
	}
	_, err := os.Lstat(f.path())
	return !errors.Is(err, fs.ErrNotExist)
}

func (f profileFile) origin(profile string) string {
	return fmt.Sprintf("profile %q in %s", profile, f.path())
}

// cliConfig is the configuration of the aliyun command.
type cliConfig struct {
	Current  string
	Profiles []profile
}

func (c cliConfig) find(name string) *profile {
	for i := range c.Profiles {
		if c.Profiles[i].Name == name {
			return &c.Profiles[i]
		}
	}
	return nil
}

func readCLIConfig() (config cliConfig, err error) {
	if strings.EqualFold(os.Getenv(envCLIDisabled), "true") {
		return config, notSetUp{}
	}
	text, err := cliFile.read()
	if err != nil {
		return config, err
	}
	err = json.Unmarshal(text, &config)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + strings.Count(string(text[:max(syntax.Offset-1, 0)]), "\n")
		return config, fmt.Errorf("%s:%d: not valid JSON", cliFile.path(), line)
	}
	if err != nil || config.Current == "" && config.Profiles == nil {
		return config, fmt.Errorf("%s is not a configuration of the aliyun command", cliFile.path())
	}
	return config, nil
}

// cliSource is a profile of the aliyun command.
type cliSource struct {
	// used is the profile that has worked. It is kept when another becomes the current one.
	used string
}

// choose returns the profile to use, and the configuration that it is part of.
func (s *cliSource) choose() (*profile, cliConfig, error) {
	config, err := readCLIConfig()
	if err != nil {
		return nil, config, err
	}
	asked := cmp.Or(s.used, os.Getenv(envProfile))
	chosen := config.find(cmp.Or(asked, config.Current))
	switch {
	case chosen != nil:
		return chosen, config, nil
	case asked != "":
		return nil, config, notSetUp{} // the INI file has it, or else says that neither does
	case len(config.Profiles) == 0 && !cliFile.named():
		return nil, config, notSetUp{}
	}
	return nil, config, fmt.Errorf("the current %s does not exist", cliFile.origin(config.Current))
}

func (s *cliSource) assumesRole() bool {
	chosen, _, err := s.choose()
	return err == nil && chosen.assumesRole()
}

func (s *cliSource) open() (fetcher, error) {
	chosen, config, err := s.choose()
	if err != nil {
		return nil, withWayOut(err)
	}
	fetch, err := chosen.open(config, cliFile.origin(chosen.Name))
	if err != nil {
		return nil, withWayOut(err)
	}
	return func() (rpc.Credentials, error) {
		creds, err := fetch()
		if err == nil {
			s.used = chosen.Name
		}
		return creds, err
	}, nil
}

// withWayOut helps a user who never meant slbsync to use the aliyun command's profile.
func withWayOut(err error) error {
	if cliFile.named() || os.Getenv(envProfile) != "" {
		return err
	}
	return fmt.Errorf("%w (%s=true skips this file)", err, envCLIDisabled)
}
