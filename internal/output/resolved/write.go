package resolved

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"gopkg.in/yaml.v3"

	"github.com/slbsync/slbsync/internal/model"
)

// WriteYAML prints a document for each topology. Loading them gives the same topologies again.
func WriteYAML(w io.Writer, topologies []*model.Topology) error {
	var out bytes.Buffer
	for i, t := range topologies {
		if i > 0 {
			out.WriteString("---\n")
		}
		for pair := range slices.Chunk(protect(document(t)).Content, 2) {
			if err := appendKey(&out, pair[0], pair[1]); err != nil {
				return err
			}
		}
	}
	return writeVisibly(w, out.String(), func(r rune) string { return fmt.Sprintf(`\U%08X`, r) })
}

// appendKey encodes the objects of a list one by one, since an encoder keeps all that it has written.
func appendKey(out *bytes.Buffer, key, value *yaml.Node) error {
	if len(value.Content) == 0 {
		return appendYAML(out, "", &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{key, value}})
	}
	out.WriteString(key.Value + ":\n")
	for item := range slices.Chunk(value.Content, 1) {
		if err := appendYAML(out, "  ", &yaml.Node{Kind: yaml.SequenceNode, Content: item}); err != nil {
			return err
		}
	}
	return nil
}

func appendYAML(out *bytes.Buffer, indent string, n *yaml.Node) error {
	var encoded bytes.Buffer
	encoder := yaml.NewEncoder(&encoded)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(n), encoder.Close()); err != nil {
		return err
	}
	for line := range bytes.Lines(encoded.Bytes()) {
		out.WriteString(indent)
		out.Write(line)
	}
	return nil
}

var (
	plainText = regexp.MustCompile(`^[\p{L}/][\p{L}\p{N}_./-]*$`)
	// Readers of YAML 1.1 take these for switches.
	olderSwitch = regexp.MustCompile(`^(?i:y|n|yes|no|on|off)$`)
)

// protect makes every text of a tree load as itself.
func protect(n *yaml.Node) *yaml.Node {
	if n.Tag == textTag && (!plainText.MatchString(n.Value) || olderSwitch.MatchString(n.Value)) {
		n.Value, n.Style = strings.ReplaceAll(n.Value, "${", "$${"), yaml.DoubleQuotedStyle
	}
	for _, child := range n.Content {
		protect(child)
	}
	return n
}

// jsonFormatVersion is that of the object around the topologies.
const jsonFormatVersion = 1

// WriteJSON prints one object, whose topologies have the keys and values of WriteYAML's documents.
func WriteJSON(w io.Writer, topologies []*model.Topology) error {
	root := mapping()
	put(root, "formatVersion", number(jsonFormatVersion))
	putList(root, "topologies", topologies, document)
	var compact, out bytes.Buffer
	appendJSON(&compact, root)
	if err := json.Indent(&out, compact.Bytes(), "", "  "); err != nil {
		return err
	}
	return writeVisibly(w, out.String()+"\n", func(r rune) (escape string) {
		for _, unit := range utf16.AppendRune(nil, r) {
			escape += fmt.Sprintf(`\u%04x`, unit)
		}
		return escape
	})
}

// appendJSON keeps the keys in their order, which a map would not.
func appendJSON(out *bytes.Buffer, n *yaml.Node) {
	switch {
	case n.Tag == textTag:
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(n.Value) // Text always has a JSON form, and a buffer takes it.
	case n.Kind == yaml.ScalarNode:
		out.WriteString(n.Value)
	default:
		brackets, separators := "[]", ",,"
		if n.Kind == yaml.MappingNode {
			brackets, separators = "{}", ",:"
		}
		out.WriteByte(brackets[0])
		for i, child := range n.Content {
			if i > 0 {
				out.WriteByte(separators[i%2])
			}
			appendJSON(out, child)
		}
		out.WriteByte(brackets[1])
	}
}

// writeVisibly escapes what would hide from the reader or turn text round. It occurs only within double quotes.
func writeVisibly(w io.Writer, encoded string, escape func(rune) string) error {
	var out bytes.Buffer
	for _, r := range encoded {
		if r == '\n' || unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(escape(r))
		}
	}
	_, err := out.WriteTo(w)
	return err
}
