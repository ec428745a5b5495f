package spec

import "testing"

func TestValidYAMLThatTheParserLacksIsRead(t *testing.T) {
	const tags = `tags: {path: "a/b\\/😀"}`
	want := mustLoad(t, withBalancer(tags))
	for name, text := range map[string]string{
		"directive":      "%YAML 1.2\n---\n" + withBalancer(tags),
		"tab on a line":  head + "\t\nloadBalancers:\n  - name: a\n \t \n\t# a note\n    " + tags + "\n\t",
		"JSON's escapes": `{"version": 1, "owner": "shop", "region": "cn-hangzhou", "loadBalancers": [{"name": "a", "tags": {"path": "a\/b\\/\ud83d\ude00"}}]}`,
	} {
		t.Run(name, func(t *testing.T) { equal(t, mustLoad(t, text), want) })
	}
}

func TestValidYAMLThatIsRefusedGetsACure(t *testing.T) {
	mistakes{
		{withHTTP("healthCheck: {path: /up?deep=1}"), `must be quoted, as in "/up?deep=1"`},
		{withBalancer(`displayName: "a\/b"`), "write / alone"},
		{withBalancer(`displayName: "C:\certs"`), "must be doubled"},
		{head + "x-a: &web.check {path: /}\n", ":4:6: the name of an anchor can have only"},
		{head + "x-a: &检查 {path: /}\n", ":4:6: the name of an anchor can have only"},
		{head + "x-a: &web检查\n  path: /\n", "the name of an anchor can have only"},
	}.run(t)
}

func TestAMergeThatLosesNestedKeysWarns(t *testing.T) {
	merging := func(check string) string {
		return "x-l: &l {protocol: http, port: 80, backendPort: 1, healthCheck: {path: /up, interval: 3}}\n" +
			withBalancer("listeners: [{<<: *l, healthCheck: "+check+"}]")
	}
	concerns{
		{merging("{interval: 5}"), "so it loses path; a profile and extends merge key by key"},
		{merging("{interval: 5, path: /}"), ""},
		{merging("false"), ""},
	}.run(t)
}

func TestFilesAndIDsOfOtherToolsAreRecognised(t *testing.T) {
	mistakes{
		{`{"version": 4, "terraform_version": "1.9.0", "resources": []}`, "not a topology, but a Terraform state or plan; slbsync export"},
		{"version: '3'\nservices: {}", "a Compose file; --exclude"},
		{`{"formatVersion": 1}`, "a saved plan"},
	}.run(t)
	concerns{
		{head + "certificates: [{name: a, id: 7309876}]", "write certificateService:"},
		{head + "certificates: [{name: a, id: 7309876-cn-hangzhou}]", "write certificateService:"},
		{head + "certificates: [{name: a, id: 1231579085529123_166f8204689}]", ""},
	}.run(t)
}
