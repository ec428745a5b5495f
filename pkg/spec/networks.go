package spec

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// networks collects the entries of an ACL or a whitelist.
type networks struct {
	list   []model.ACLEntry
	places claims
	// index finds an entry in list until that is sorted.
	index  map[string]int
	faulty bool
}

func newNetworks() *networks { return &networks{places: claims{}, index: map[string]int{}} }

func (n *networks) add(at place, entry model.ACLEntry) {
	written := strings.TrimSpace(entry.CIDR)
	var err error
	if entry.CIDR, err = model.CanonicalCIDR(written); err != nil {
		if written != "" { // Otherwise the reason has been reported.
			at.errorf("%v%s", err, lookalikeHint(written))
		}
		n.faulty = true
		return
	}
	if given, err := netip.ParsePrefix(written); err == nil && given != given.Masked() {
		at.warnf("%s has host bits set, and stands for all of %s", written, entry.CIDR)
	}
	// Lists that are joined from several sources repeat networks.
	if _, repeated := n.places.take("entry", entry.CIDR, at); repeated {
		first := &n.list[n.index[entry.CIDR]]
		first.Comment = cmp.Or(first.Comment, entry.Comment)
		return
	}
	n.index[entry.CIDR], n.list = len(n.list), append(n.list, entry)
}

func (n *networks) placeOf(cidr string) place { return n.places[claim{"entry", cidr}] }

// require reports the entries that are not of the IP version that their holder has.
func (n *networks) require(version, holder string) {
	for _, entry := range n.list {
		if got := ipVersion(entry.CIDR); got != version {
			n.placeOf(entry.CIDR).errorf("%s is %s, but %s is %s", entry.CIDR, got, holder, version)
		}
	}
}

func (n *networks) sorted() []model.ACLEntry {
	slices.SortFunc(n.list, func(a, b model.ACLEntry) int { return cmp.Compare(a.CIDR, b.CIDR) })
	return n.list
}

func ipVersion(address string) string {
	if strings.Contains(address, ":") {
		return "ipv6"
	}
	return "ipv4"
}
