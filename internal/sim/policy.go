package sim

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// policy is a RAM policy. A nil one allows everything.
type policy struct {
	Version   string
	Statement []statement
}

type statement struct {
	Sid                         string
	Effect                      string
	Action, NotAction, Resource patterns
}

// patterns is a string or an array of strings, in which * and ? are wildcards.
type patterns []*regexp.Regexp

func (p *patterns) UnmarshalJSON(data []byte) error {
	var list []string
	if json.Unmarshal(data, &list) != nil {
		list = []string{""}
		if json.Unmarshal(data, &list[0]) != nil {
			return errors.New("actions and resources must be strings or arrays of strings")
		}
	}
	for _, text := range list {
		expr := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(text))
		re, err := regexp.Compile("(?i)^" + expr + "$")
		if err != nil {
			return err
		}
		*p = append(*p, re)
	}
	return nil
}

func (p patterns) match(s string) bool {
	return slices.ContainsFunc(p, func(re *regexp.Regexp) bool { return re.MatchString(s) })
}

func parsePolicy(document []byte) (*policy, error) {
	if document == nil {
		return nil, nil
	}
	p := &policy{}
	if err := decodeStrictly(document, p); err != nil {
		return nil, fmt.Errorf("RAM policy: %w (the simulator knows Effect, Action, NotAction and Resource)", err)
	}
	if p.Version != "1" {
		return nil, errors.New(`RAM policy: Version must be "1"`)
	}
	for i, st := range p.Statement {
		if st.Effect != "Allow" && st.Effect != "Deny" {
			return nil, fmt.Errorf("RAM policy: statement %d: Effect must be Allow or Deny", i+1)
		}
		if st.Resource == nil || st.Action != nil && st.NotAction != nil {
			return nil, fmt.Errorf("RAM policy: statement %d needs Resource, and either Action or NotAction", i+1)
		}
	}
	return p, nil
}

var byteOrderMark = []byte("\uFEFF")

func decodeStrictly(data []byte, into any) error {
	dec := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, byteOrderMark)))
	dec.DisallowUnknownFields()
	if err := dec.Decode(into); err != nil {
		return err
	}
	if dec.More() {
		return errors.New("text follows the JSON object")
	}
	return nil
}

func (p *policy) authorize(c *call) error {
	if p == nil {
		return nil
	}
	action := c.action.product.name + ":" + c.name
	for _, resource := range c.ramResources() {
		if refusal := p.refusal(action, resource); refusal != "" {
			err := failure(http.StatusForbidden, "Forbidden.RAM", "User not authorized to operate on the specified resource: %s on %s.", action, resource)
			err.denial = reply{
				"AuthAction": action, "AuthResource": resource, "AuthPrincipalType": "SubUser", "AuthPrincipalOwnerId": AccountID,
				"AuthPrincipalDisplayName": "simulator", "PolicyType": "AccountLevelIdentityBasedPolicy", "NoPermissionType": refusal,
			}
			return err
		}
	}
	return nil
}

// refusal returns RAM's word for why the action is not allowed, or "" if it is.
func (p *policy) refusal(action, resource string) string {
	verdict := "ImplicitDeny"
	for _, st := range p.Statement {
		applies := st.Action.match(action) || st.NotAction != nil && !st.NotAction.match(action)
		if !applies || !st.Resource.match(resource) {
			continue
		}
		if st.Effect == "Deny" {
			return "ExplicitDeny"
		}
		verdict = ""
	}
	return verdict
}

// ramResources names all that a call is checked against: its target, a listener's certificates, and servers.
func (c *call) ramResources() []string {
	region := c.region.id
	if c.name == "DescribeRegions" {
		region = "*"
	}
	var names []string
	add := func(service, resource string) {
		names = append(names, "acs:"+service+":"+region+":"+AccountID+":"+resource)
	}
	for _, resource := range c.action.target.resources(c) {
		add(c.action.product.name, resource)
	}
	if strings.Contains(c.name, "HTTPSListener") {
		for _, id := range []string{c.get("ServerCertificateId"), c.get("CACertificateId")} {
			if id != "" {
				add("slb", "certificate/"+id)
			}
		}
	}
	for _, param := range []string{"BackendServers", "OldBackendServers", "NewBackendServers", "MasterSlaveBackendServers"} {
		var servers []struct {
			ID string `json:"ServerId"`
		}
		_ = json.Unmarshal([]byte(c.get(param)), &servers) // the action itself refuses a malformed list
		for _, server := range servers {
			add("ecs", "instance/"+server.ID)
		}
	}
	return names
}
