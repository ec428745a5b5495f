package creds

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aliyun/credentials-go/credentials/providers"
)

// current returns a configuration whose current profile has these fields, beside some source profiles.
func current(fields string) table {
	return table{cliPath: `{"current":"p","profiles":[{"name":"p",` + fields + `},
		{"name":"uri","mode":"CredentialsURI","credentials_uri":"CLOUD/key/uri"},
		{"name":"refused","mode":"CredentialsURI","credentials_uri":"CLOUD/refused"},
		{"name":"rsa","mode":"RsaKeyPair"}]}`}
}

// inCloud is isolate with a server, whose URL replaces CLOUD in variables and files.
func inCloud(t *testing.T, env, files table) (home, cloud string) {
	home = isolate(t, nil, nil)
	cloud = serveCloud(t)
	expand := strings.NewReplacer("CLOUD/", cloud+"/", "~", filepath.ToSlash(home)).Replace
	t.Setenv(envSTSEndpoint, cloud)
	for name, value := range env {
		t.Setenv(name, expand(value))
	}
	for name, text := range files {
		write(t, filepath.Join(home, name), expand(text))
	}
	return home, cloud
}

const (
	keyFields  = `"access_key_id":"key","access_key_secret":"SECRET",`
	roleFields = `"ram_role_arn":"deploy","ram_session_name":"s","expired_seconds":900,`
)

func TestModes(t *testing.T) {
	withToken := func(files table) table {
		files["token"] = "jwt"
		return files
	}
	for name, tc := range map[string]struct {
		env, files table
		id, token  string
	}{
		"CredentialsURI": {
			table{envURI: "CLOUD/key/other"}, current(`"mode":"CredentialsURI","credentials_uri":"CLOUD/key/own"`), "own", "TOKEN",
		},
		"CredentialsURI from the variable": {table{envURI: "CLOUD/key/env"}, current(`"mode":"CredentialsURI"`), "env", "TOKEN"},
		"EcsRamRole":                       {nil, current(`"mode":"EcsRamRole","ram_role_name":"web"`), "ecs-web", "TOKEN"},
		"RamRoleArnWithRoleName": {
			nil, current(roleFields + `"mode":"RamRoleArnWithRoleName","ram_role_name":"web"`), "deploy by ecs-web", "TOKEN s 900",
		},
		"RamRoleArn": {
			table{envSTSEndpoint: ""},
			current(keyFields + roleFields + `"mode":"RamRoleArn","external_id":"x","policy":"narrow","sts_endpoint":"CLOUD/"`),
			"deploy by key", "s 900 x narrow",
		},
		"RamRoleArn from the variable": {
			table{envRoleARN: "env"}, current(keyFields + `"mode":"RamRoleArn","ram_session_name":"s"`), "env by key", "s 3600",
		},
		"a byte order mark": {
			nil, table{cliPath: "\ufeff" + current(keyFields + roleFields + `"mode":"RamRoleArn"`)[cliPath]}, "deploy by key", "s 900",
		},
		"ChainableRamRoleArn": {nil, current(roleFields + `"mode":"ChainableRamRoleArn","source_profile":"uri"`), "deploy by uri", "TOKEN s 900"},
		"OIDC": {
			nil, withToken(current(roleFields + `"mode":"OIDC","oidc_provider_arn":"idp","oidc_token_file":"~/token"`)), "deploy by jwt", "s 900",
		},
		"an INI role": {
			nil,
			table{iniPath: "[default]\ntype=ram_role_arn\naccess_key_id=ini\naccess_key_secret=SECRET\nrole_arn=deploy\nrole_session_name=s\npolicy=narrow"},
			"deploy by ini", "s 3600 narrow",
		},
		"an INI instance role":   {nil, table{iniPath: "[default]\ntype=ecs_ram_role\nrole_name=web"}, "ecs-web", "TOKEN"},
		"no default INI profile": {nil, table{iniPath: "[other]\ntype=access_key"}, "ecs-", "TOKEN"},
	} {
		t.Run(name, func(t *testing.T) {
			_, cloud := inCloud(t, tc.env, tc.files)
			fakeInstance(t, cloud+"/key/ecs-")
			wantKey(t, New(), tc.id, tc.token)
		})
	}
}

func TestExternalCommands(t *testing.T) {
	if _, err := exec.LookPath("cat"); err != nil && os.Getenv("SLBSYNC_REQUIRE_TOOLS") != "true" {
		t.Skip("the program cat is missing")
	}
	home, _ := inCloud(t, nil, current(`"mode":"External","process_command":"cat ~/reply"`))
	offerAnotherIdentity(t)
	wantFailure(t, New(), "its command ended with exit status 1")
	write(t, filepath.Join(home, "reply"), "SECRET")
	wantFailure(t, New(), "printed no credentials")
	write(t, filepath.Join(home, "reply"), `{`+keyFields+`"mode":"AK"}`)
	wantKey(t, New(), "key", "")
}

// offerAnotherIdentity sets up the last source of the chain, and fails the test if it is asked.
func offerAnotherIdentity(t *testing.T) {
	serveURI(t, func(w http.ResponseWriter, _ *http.Request) {
		t.Error("the chain went on to another identity")
		fmt.Fprint(w, `{"AccessKeyId":"other","AccessKeySecret":"SECRET"}`)
	})
}

func TestASourceThatFailsIsFinal(t *testing.T) {
	profiles := table{cliPath: cliText, iniPath: iniText}
	systemd := table{"CREDENTIALS_DIRECTORY": "~"}
	uri := func(url string) table {
		return current(`"mode":"CredentialsURI","credentials_uri":"` + url + `?SECRET"`)
	}
	chained := func(source string) table {
		return current(roleFields + `"mode":"ChainableRamRoleArn","source_profile":"` + source + `"`)
	}
	for want, tc := range map[string]struct{ env, files table }{
		"set in the systemd credentials":       {systemd, table{envKeyID: "unit"}},
		"cannot read a systemd credential":     {systemd, table{envKeyID + "/file": ""}},
		"credential " + envKeyID + " is empty": {systemd, table{envKeyID: "\n", envSecret: ""}},

		"but " + envKeyID + " is missing":      {table{envSecret: "SECRET"}, profiles},
		"but " + envSecret + " is missing":     {table{envKeyID: "env"}, profiles},
		"set all three":                        {table{envToken: "SECRET"}, profiles},
		envOIDCProvider + " is set, but OIDC":  {table{envOIDCProvider: "idp"}, profiles},
		envRoleARN + " is set, but OIDC":       {table{envRoleARN: "deploy"}, profiles},
		envOIDCTokenFile + " is set, but OIDC": {table{envOIDCTokenFile: "~/token"}, nil},
		"from the OIDC role":                   {table{envOIDCProvider: "idp", envRoleARN: "denied", envOIDCTokenFile: "~/token"}, table{"token": "SECRET"}},
		"the role in " + envInstanceRole:       {table{envInstanceRole: "web"}, nil},

		"config.json:3: not valid JSON":  {nil, table{cliPath: strings.Replace(cliText, `"StsToken"`, "x", 1), iniPath: iniText}},
		"config.json:1: not valid JSON":  {nil, table{cliPath: ""}},
		"not a configuration":            {nil, table{cliPath: `{"profiles":"SECRET"}`}},
		"of the aliyun command":          {nil, table{cliPath: `{` + keyFields + `"mode":"AK"}`}},
		"larger than the limit":          {nil, table{cliPath: strings.Repeat("SECRET", 1<<18)}},
		"cannot read the profiles: read": {nil, table{cliPath + "/file": ""}},
		"cannot read the profiles: open": {table{envCLIFile: "~/missing"}, profiles},
		`the current profile "z"`:        {nil, table{cliPath: `{"current":"z","profiles":[null,{"name":"a"}]}`}},
		`the current profile "default"`:  {table{envCLIFile: "~/my.json"}, table{"my.json": `{"current":"default","profiles":[]}`}},
		`"typo", which is in neither`:    {table{envProfile: "typo"}, profiles},

		"its mode is unknown (" + envCLIDisabled + "=true skips": {nil, current(`"mode":"SECRET"`)},

		"it has no mode":               {nil, current(`"mode":""`)},
		"support the mode BearerToken": {nil, current(`"mode":"BearerToken","bearer_token":"SECRET"`)},
		"needs access_key_id":          {table{envProfile: "half"}, profiles},
		"needs sts_token":              {nil, current(keyFields + `"mode":"StsToken"`)},
		"needs the instance metadata":  {table{envProfile: "ecs"}, profiles},
		"DISABLED turns off":           {nil, current(roleFields + `"mode":"RamRoleArnWithRoleName"`)},
		"names no role":                {nil, current(keyFields + `"mode":"RamRoleArn"`)},
		"answered NoPermission":        {nil, current(keyFields + `"mode":"RamRoleArn","ram_role_arn":"denied"`)},
		"its session has expired":      {nil, current(`"mode":"CloudSSO","access_token":"SECRET","cloud_sso_access_token_expire":1`)},
		"oauth_site_type":              {nil, current(`"mode":"OAuth","oauth_refresh_token":"SECRET"`)},
		"turned off by":                {table{envNoExternal: "1"}, uri("CLOUD/key/uri")},

		"status 404":            {nil, uri("CLOUD/missing")},
		"answered Expired":      {nil, uri("CLOUD/refused")},
		"not the expected JSON": {nil, uri("CLOUD/page")},
		"has no AccessKey":      {nil, uri("CLOUD/partial")},
		"not an http or https":  {nil, uri("key")},

		"loop of source_profile":         {nil, chained("p")},
		`source_profile "gone" does not`: {nil, chained("gone")},
		`source_profile "rsa": slbsync`:  {nil, chained("rsa")},
		"the server answered Expired":    {nil, chained("refused")},

		"not a valid INI file":  {nil, table{iniPath: "[default]\nSECRET\n"}},
		"it has no type":        {table{envProfile: "untyped"}, profiles},
		"its type is not":       {nil, table{iniPath: "[default]\ntype = SECRET\n"}},
		"and access_key_secret": {nil, table{iniPath: "[default]\ntype = access_key\n"}},
		"name another in":       {nil, table{iniPath: strings.Replace(iniText, "default", "DEFAULT", 1)}},
	} {
		t.Run(want, func(t *testing.T) {
			inCloud(t, tc.env, tc.files)
			offerAnotherIdentity(t)
			wantFailure(t, New(), want)
		})
	}
}

func TestOnlyAMissingInstanceRoleIsPassedOver(t *testing.T) {
	inCloud(t, table{envURI: "CLOUD/key/uri"}, nil)
	failWith := func(message failing) {
		replace(t, &instanceRole, func(string) (providers.CredentialsProvider, error) { return message, nil })
	}
	failWith("refresh Ecs sts token err, httpStatus: 500, message = SECRET")
	wantFailure(t, New(), "from the ECS instance role")
	failWith("get role name failed: 404")
	wantKey(t, New(), "uri", "TOKEN")
	t.Setenv(envInstanceRole, "web")
	wantFailure(t, New(), "the instance has no RAM role")
}
