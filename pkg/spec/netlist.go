package spec

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// eachNetwork reads a list of networks as people keep one: with comments after
// # or ;, and with the console's notes after |. It yields the number of each
// line with an entry as written, or with what is wrong there.
func eachNetwork(text string, yield func(line int, entry model.ACLEntry, err error) bool) {
	number, more := 0, true
	read := func(networks, note string) {
		err := eachWord(networks, func(word string) bool {
			more = yield(number, model.ACLEntry{CIDR: word, Comment: note}, nil)
			return more
		})
		if err != nil {
			more = yield(number, model.ACLEntry{}, err)
		}
	}
	if arrayStart.MatchString(text) {
		number = 1
		read(text, "")
		return
	}
	for line := range strings.Lines(text) {
		number++
		if networks, note, err := splitNetworkLine(line); err != nil {
			more = yield(number, model.ACLEntry{}, err)
		} else {
			read(networks, note)
		}
		if !more {
			return
		}
	}
}

var noteComment = regexp.MustCompile(`\s[#;].*`)

// splitNetworkLine refuses a line on which a network would be taken for a comment or a note, and so be lost.
func splitNetworkLine(line string) (networks, note string, err error) {
	i := strings.IndexAny(line, "#;|")
	if i < 0 {
		return line, "", nil
	}
	networks, rest := line[:i], line[i+1:]
	blank := strings.TrimSpace(networks) == ""
	switch line[i] {
	case ';':
		if first, _, _ := strings.Cut(rest, ";"); !blank && isNetwork(first) {
			return "", "", errors.New("has a network after a ;, which starts a comment; put each network on a line of its own")
		}
	case '|':
		note = strings.TrimSpace(noteComment.ReplaceAllString(rest, ""))
		if blank {
			return "", "", errors.New("has a note after a |, but no network before it")
		}
		if hidesNetwork(note) {
			return "", "", errors.New("has another network in the note after a |; put each network on a line of its own")
		}
	}
	return networks, note, nil
}

// furtherEntry matches what may be the next entry of a list within a note: after a comma, or with a note of its own.
var furtherEntry = regexp.MustCompile(`(?:^|[,;])\s*([0-9A-Fa-f.:/]+)\s*(?:$|[,;])|([0-9A-Fa-f.:/]+)\s*\|`)

func hidesNetwork(note string) bool {
	return slices.ContainsFunc(furtherEntry.FindAllStringSubmatch(note, maxCandidates), func(found []string) bool { return isNetwork(found[1] + found[2]) })
}

func isNetwork(text string) bool {
	_, err := model.CanonicalCIDR(strings.Trim(text, "\"' \t\r\n"))
	return err == nil
}

// splitNetworks is the splitter for the entries of an ACL. A network with a note becomes a mapping.
func splitNetworks(at place, n *yaml.Node, key, text string) (items []*yaml.Node, ok bool) {
	ok = true
	eachNetwork(text, func(_ int, entry model.ACLEntry, err error) bool {
		item := wordNode(n, entry.CIDR)
		if entry.Comment != "" {
			item = derive(n, yaml.MappingNode, []*yaml.Node{wordNode(n, "cidr"), item, wordNode(n, "comment"), wordNode(n, entry.Comment)})
		}
		if err != nil {
			at.errorf("%s %v", key, err)
		}
		items, ok = append(items, item), err == nil && at.spend(wordCost*(1+len(item.Content)))
		return ok
	})
	return items, ok
}

var (
	entriesFileRow = &model.Field{Key: "entriesFile", Max: 4096}
	// nearlyNetwork is all that a message quotes of a list, since a mistaken path may lead to a file of secrets.
	nearlyNetwork = regexp.MustCompile(`^(?:[0-9]{1,3}\.[0-9./*-]{1,36}|[0-9A-Fa-f]{0,4}(?::[0-9A-Fa-f]{0,4}){2,9}(?:/[0-9]*)?)$`)
)

// readEntriesFile adds the networks in the file that an ACL names.
func readEntriesFile(o *object, entries *networks) {
	path := namedFile(o, entriesFileRow)
	if path == "" {
		return
	}
	data, err := readNamedFile(o.key(entriesFileRow.Key), path, maxFileBytes)
	var text string
	if err == nil {
		text, err = decodeText(data)
	}
	if err == nil && strings.TrimSpace(text) == "" {
		err = errors.New("it is empty, which is what a failed download leaves; if no networks are meant, write a comment that says so")
	}
	if err != nil {
		o.fail(entriesFileRow.Key, "entriesFile %s: %v", path, err)
		return
	}
	file, empty := o.file.loader.source(path), true
	file.address = o.address
	eachNetwork(text, func(line int, entry model.ACLEntry, err error) bool {
		at := file.at(line, 1)
		if err == nil {
			err = checkListedEntry(entry)
		}
		if empty = false; err != nil {
			at.errorf("this line %v", err)
			entries.faulty = true
		} else {
			entries.add(at, entry)
		}
		return at.spend(wordCost) && !at.file.loader.errors.overflow
	})
	if empty {
		o.key(entriesFileRow.Key).warnf("entriesFile %s has no networks", path)
	}
}

func checkListedEntry(entry model.ACLEntry) error {
	if !isNetwork(entry.CIDR) && !nearlyNetwork.MatchString(entry.CIDR) {
		return errors.New("has something other than IP addresses and networks; a comment starts with # or ;, and a note with |" + lookalikeHint(entry.CIDR))
	}
	if entry.Comment == "" {
		return nil
	}
	if !utf8.ValidString(entry.Comment) {
		return errors.New("has a note that is not UTF-8; save the file as UTF-8")
	}
	if _, err := entryLayout.rowsFor("comment")[0].Parse(entry.Comment); err != nil {
		return fmt.Errorf("has a note that %w", err)
	}
	return nil
}
