package sim

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// jsonParams hold JSON, which the service also reads with single quotes.
var jsonParams = strings.Fields("BackendServers OldBackendServers NewBackendServers MasterSlaveBackendServers RuleIds RuleList")

// loosen turns what only the lenient simulator takes into what the strict one does.
func (c *call) loosen() {
	if c.lenient.LooseParameters {
		for _, key := range sortedKeys(c.params) {
			c.respell(key)
		}
	}
	for _, name := range jsonParams {
		if text := c.get(name); c.lenient.SingleQuotes && text != "" && !json.Valid([]byte(text)) {
			c.params.Set(name, strings.ReplaceAll(text, "'", `"`))
		}
	}
}

// respell corrects the case of a parameter, or drops it if the action has none of that name.
func (c *call) respell(key string) {
	name, item, isItem := strings.Cut(key, ".")
	proper, value := c.action.params.spelling(name), c.get(key)
	if proper == name || c.action.product != slb {
		return
	}
	c.params.Del(key)
	if proper == "" {
		return
	}
	if isItem {
		proper += "." + item
	}
	if !c.has(proper) {
		c.params.Set(proper, value)
	}
}

// spelling returns the schema's own spelling of a name in any case, or "".
func (s schema) spelling(name string) string {
	if _, exact := s[name]; exact {
		return name
	}
	for proper := range s {
		if strings.EqualFold(proper, name) {
			return proper
		}
	}
	return ""
}

// respelled returns the fields that the schema knows, in its spelling.
func (s schema) respelled(fields map[string]json.RawMessage) map[string]json.RawMessage {
	known := map[string]json.RawMessage{}
	for _, key := range sortedKeys(fields) {
		if proper := s.spelling(key); proper != "" {
			known[proper] = fields[key]
		}
	}
	return known
}

// clears reports whether the lenient simulator takes a parameter's value as a request to unset it.
func (c *call) clears(name string) bool {
	switch value := c.get(name); name {
	case "Description", "healthCheckReq", "healthCheckExp":
		return c.lenient.Clearing && value == ""
	case "HealthCheckConnectPort":
		return c.lenient.Clearing && atoi(value) == backendsPort
	case "HealthCheckURI":
		return c.lenient.EmptyCheckPath && value == ""
	}
	return false
}

// regionOfBalancer serves a call that names a load balancer and no region.
func (cl *cloud) regionOfBalancer(id string) string {
	for _, r := range cl.Regions {
		if r.byID[id] != nil {
			return r.id
		}
	}
	return centralRegion
}

// run runs the call's action. If batches are atomic, one that fails leaves its load balancer as it was.
func (c *call) run() (reply, error) {
	if !c.lenient.AtomicBatches || c.lb == nil || !slices.ContainsFunc(jsonParams, c.has) {
		return c.action.run(c)
	}
	before := c.lb.freeze()
	body, err := c.action.run(c)
	if err != nil {
		c.lb.Servers, c.lb.Groups, c.lb.Listeners = before.Servers, before.Groups, before.Listeners
	}
	return body, err
}

// rehearseTags returns the error that an edit of some resources' tags would meet.
func (c *call) rehearseTags(ids []string, edit func(*tags) error) error {
	for _, id := range ids {
		t, _ := c.region.taggable(c.get("ResourceType"), id)
		if t.tags == nil {
			return noSuchResource(id)
		}
		if err := edit(new(maps.Clone(*t.tags))); err != nil {
			return err
		}
	}
	return nil
}
