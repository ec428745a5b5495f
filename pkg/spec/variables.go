package spec

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"gopkg.in/yaml.v3"
)

var (
	variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
	// credentialName matches the variables in which slbsync and the vendor's tools are given secrets.
	// Windows finds them in any letter case.
	credentialName = regexp.MustCompile(`(?i)^(ALIBABA_?CLOUD|ALICLOUD|SLBSYNC)_.*(SECRET|TOKEN|PASSWORD|CREDENTIALS_URI)`)
)

// errReported stands for a fault that has a problem of its own.
var errReported = errors.New("already reported")

// expand replaces the variables in a text with the values that they have at this place.
func (p place) expand(text string) (string, error) {
	if !strings.Contains(text, "${") {
		return text, nil
	}
	sound := !p.file.loader.exhausted
	if !sound {
		return "", errReported
	}
	text, err := expand(text, func(name string) (string, bool) {
		value, set, ok := p.lookup(name)
		sound = sound && ok
		return value, set
	})
	if err == nil && (!sound || !p.spend(len(text)/bytesPerValue)) {
		return "", errReported
	}
	return text, err
}

// peek returns the text of a scalar, or "". What is wrong with it is reported when it is read as a field.
func (p place) peek(n *yaml.Node) string {
	if n == nil || n.Kind != yaml.ScalarNode {
		return ""
	}
	text, _ := p.of(n).expand(n.Value)
	return text
}

// expand replaces ${NAME} and ${NAME:-default}, and turns $${ into ${. What a
// variable holds is not expanded again.
func expand(text string, lookup func(string) (string, bool)) (string, error) {
	var out strings.Builder
	var unset []string
	for {
		before, after, found := strings.Cut(text, "${")
		out.WriteString(before)
		if !found {
			break
		}
		if strings.HasSuffix(before, "$") {
			out.WriteByte('{')
			text = after
			continue
		}
		body, rest, closed := strings.Cut(after, "}")
		if !closed {
			return "", errors.New("has a ${ without its }; write $${ for a literal ${")
		}
		name, fallback, optional := strings.Cut(body, ":-")
		if !variableName.MatchString(name) || strings.Contains(fallback, "${") {
			return "", errors.New("has a malformed variable; write ${NAME} or ${NAME:-default}, without nesting, or $${ for a literal ${")
		}
		if credentialName.MatchString(name) {
			return "", fmt.Errorf("uses the variable %s, which is for a credential; plans would show it", name)
		}
		value, set := lookup(name)
		switch {
		case optional && value == "":
			value = fallback
		case !set:
			unset = append(unset, name)
		case !utf8.ValidString(value):
			return "", fmt.Errorf("uses the variable %s, whose value is not UTF-8", name)
		}
		if out.WriteString(value); out.Len() > maxFileBytes {
			return "", fmt.Errorf("grows past the limit of %d MiB once its variables are replaced", maxFileBytes>>20)
		}
		text = rest
	}
	if unset != nil {
		return "", fmt.Errorf("needs a variable that is not set: %s; pass --var %s=VALUE, or set it in vars or the environment", strings.Join(unset, ", "), unset[0])
	}
	return out.String(), nil
}
