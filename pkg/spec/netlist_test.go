package spec

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/slbsync/slbsync/internal/model"
)

const withEntriesFile = head + "acls: [{name: a, entries: [10.0.0.0/8], entriesFile: list.txt}]"

func TestListsOfNetworksAsPeopleKeepThem(t *testing.T) {
	const list = "# offices, 2030\n192.0.2.0/24\n192.0.2.0/24|north side # leased\n\n; old: 10.9.9.9\n  198.51.100.7 ; SBL1\n198.51.100.7/32, 10.0.0.0/8\t#again"
	want := []model.ACLEntry{{CIDR: "10.0.0.0/8"}, {CIDR: "192.0.2.0/24", Comment: "north side"}, {CIDR: "198.51.100.7/32"}}
	for _, text := range []string{
		list, "\ufeff" + list + "\n", strings.ReplaceAll(list, "\n", "\r\n"), list + " \xcd\xf8",
		must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(list)),
	} {
		inDir(t, map[string]string{"list.txt": text})
		result := must(loadText(withEntriesFile))
		equal(t, result.Topologies[0].ACLs[0].Entries, want)
		equal(t, result.Warnings, []Problem(nil))
	}
	for _, entries := range []string{fmt.Sprintf("%q", list), "[10.0.0.0/8, 192.0.2.0/24|north side, 198.51.100.7, 198.51.100.7]"} {
		equal(t, mustLoad(t, head+"acls: [{name: a, entries: "+entries+"}]").ACLs[0].Entries, want)
	}
	equal(t, len(listenerOf(t, fmt.Sprintf("{protocol: tcp, port: 1, backendPort: 1, whitelist: %q}", list)).Whitelist.Entries), 3)

	write(t, "list.txt", "[\n  \"192.0.2.0\\/24\",\n  \"198.51.100.7\"\n]")
	equal(t, len(mustLoad(t, withEntriesFile).ACLs[0].Entries), 3)
	write(t, "list.txt", "# nobody this week\n")
	wantOne(t, must(loadText(withEntriesFile)).Warnings, "has no networks")
}

func TestFaultyListsOfNetworks(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                                   "entriesFile list.txt: it is empty",
		"192.0.2.1\n192.0.2.300":                `list.txt:2:1: acls/a: "192.0.2.300" is not an IP address`,
		"192.0.2.1;192.0.2.2":                   "has a network after a ;",
		"192.0.2.1|a,192.0.2.2|b":               "has another network in the note",
		"192.0.2.1|192.0.2.2":                   "has another network in the note",
		"|north":                                "no network before it",
		"192.0.2.1|\xcd\xf8":                    "a note that is not UTF-8",
		"192.0.2.1，192.0.2.2":                   "full-width comma",
		"2001:db8::/32":                         "is ipv6, but the ACL is ipv4",
		"SECRET=hunter2":                        "list.txt:1:1: acls/a: this line has something other than IP addresses",
		"192.0.2.1|" + strings.Repeat("a", 101): "at most 100 characters",
		strings.Repeat("#", maxFileBytes+1):     "larger than the limit of 8 MiB",
	} {
		inDir(t, map[string]string{"list.txt": text})
		_, err := loadText(withEntriesFile)
		wantOne(t, problemsOf(t, err), want)
		if strings.Contains(err.Error(), "hunter2") {
			t.Errorf("a line that is no network is shown: %v", err)
		}
	}
}
