package creds

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"gopkg.in/ini.v1"
)

// iniModes gives the mode of the aliyun command for each type of INI profile.
var iniModes = map[string]mode{"access_key": modeKey, "ram_role_arn": modeRole, "ecs_ram_role": modeInstance}

func openINIProfile() (fetcher, error) {
	text, err := iniFile.read()
	if _, absent := errors.AsType[notSetUp](err); err != nil && !absent {
		return nil, err
	}
	file, err := ini.Load(text)
	if err != nil {
		return nil, fmt.Errorf("%s is not a valid INI file", iniFile.path())
	}
	asked := os.Getenv(envProfile)
	name := cmp.Or(asked, "default")
	missing := fmt.Sprintf("%s does not exist; name another in %s", iniFile.origin(name), envProfile)
	switch {
	case file.HasSection(name):
		return openSection(file.Section(name), iniFile.origin(name))
	case asked != "":
		return nil, fmt.Errorf("%s names the profile %q, which is in neither %s nor %s", envProfile, name, cliFile.path(), iniFile.path())
	case len(text) == 0:
		return nil, notSetUp{}
	case iniFile.named(), len(file.Section(ini.DefaultSection).Keys()) > 0:
		// Keys under [DEFAULT], or under no heading, were meant to be the default profile.
		return nil, errors.New(missing)
	}
	return nil, notSetUp{hint: missing}
}

func openSection(section *ini.Section, origin string) (fetcher, error) {
	get := func(key string) string { return section.Key(key).String() }
	p := profile{
		Mode:         iniModes[get("type")],
		KeyID:        get("access_key_id"),
		Secret:       get("access_key_secret"),
		InstanceRole: get("role_name"),
		RoleARN:      get("role_arn"),
		SessionName:  get("role_session_name"),
		Policy:       get("policy"),
	}
	switch {
	case get("type") == "":
		return nil, fmt.Errorf("cannot use %s: it has no type", origin)
	case p.Mode == "":
		return nil, fmt.Errorf("cannot use %s: its type is not access_key, ram_role_arn or ecs_ram_role", origin)
	}
	return p.open(cliConfig{}, origin)
}
