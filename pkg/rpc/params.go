package rpc

import (
	"maps"
	"slices"
	"strconv"
)

// Params holds an action's parameters under the API's names, which are case
// sensitive. An empty value is sent: to the service it differs from none.
type Params map[string]string

// SetList sets a repeat list: name.1, name.2 and so on.
func (p Params) SetList(name string, values ...string) {
	for i, value := range values {
		p[name+"."+strconv.Itoa(i+1)] = value
	}
}

// SetTags sets Tag.1.Key, Tag.1.Value and so on, in the order of the keys.
func (p Params) SetTags(tags map[string]string) {
	for i, key := range slices.Sorted(maps.Keys(tags)) {
		prefix := "Tag." + strconv.Itoa(i+1)
		p[prefix+".Key"], p[prefix+".Value"] = key, tags[key]
	}
}
