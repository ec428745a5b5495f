package sim

import (
	"slices"
	"strings"
)

const (
	whitelistOpen   = "open_white_list"
	whitelistClosed = "close"
	maxWhitelist    = 300
)

// whitelist is a listener's own list, from before ACLs. Open and empty, it blocks everyone.
type whitelist struct {
	Open  bool     `json:"open,omitempty"`
	Items []string `json:"items,omitempty"`
}

func (c *call) sourceItems() ([]string, error) {
	items := splitList(c.get("SourceItems"))
	for _, item := range items {
		if network(item).Bits() <= 0 {
			return nil, invalid("SourceItems", "%q must be an address or a CIDR block other than 0.0.0.0/0", item)
		}
	}
	return items, nil
}

func setWhitelistStatus(c *call) (reply, error) {
	c.listener.Whitelist.Open = c.get("AccessControlStatus") == whitelistOpen
	return nil, nil
}

func addWhitelistItems(c *call) (reply, error) {
	items, err := c.sourceItems()
	if err != nil {
		return nil, err
	}
	if c.listener.Settings["AclStatus"] == on {
		return nil, refuse("Operation.NotAllowed", "The whitelist cannot grow while the listener has an ACL on.")
	}
	next := slices.Clone(c.listener.Whitelist.Items)
	for _, item := range items {
		if !slices.Contains(next, item) {
			next = append(next, item)
		}
		if len(next) > maxWhitelist {
			return nil, invalid("SourceItems", "a whitelist may have at most %d items", maxWhitelist)
		}
	}
	c.listener.Whitelist.Items = next
	return nil, nil
}

func removeWhitelistItems(c *call) (reply, error) {
	items, err := c.sourceItems()
	w := &c.listener.Whitelist
	w.Items = slices.DeleteFunc(w.Items, func(item string) bool { return slices.Contains(items, item) })
	return nil, err
}

func describeWhitelist(c *call) (reply, error) {
	w, status := c.listener.Whitelist, whitelistClosed
	if w.Open {
		status = whitelistOpen
	}
	return reply{"AccessControlStatus": status, "SourceItems": strings.Join(w.Items, ",")}, nil
}
