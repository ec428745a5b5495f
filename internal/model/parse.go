package model

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Parse checks what a file says and returns the canonical value. The items of
// a set are separated by commas. The error completes a sentence that starts
// with the field's key.
func (f *Field) Parse(text string) (string, error) {
	switch f.Type {
	case Number, Seconds:
		return f.parseNumber(text)
	case Switch:
		return parseSwitch(text)
	case Word:
		return f.parseWord(text)
	case Set:
		return f.parseSet(text)
	case IP:
		ip, err := netip.ParseAddr(text)
		if err != nil || ip.Zone() != "" {
			return "", fmt.Errorf("must be an IP address, not %q", text)
		}
		return ip.String(), nil
	default:
		return f.parseText(text)
	}
}

var (
	wholeNumber = regexp.MustCompile(`^-?(0|[1-9][0-9]*)$`)
	leadingZero = regexp.MustCompile(`^0[0-9]+$`)
)

func (f *Field) parseNumber(text string) (string, error) {
	var n int
	switch duration, err := time.ParseDuration(strings.ToLower(text)); {
	case wholeNumber.MatchString(text):
		n, _ = strconv.Atoi(text) // An overflow gives the largest int, which is out of range.
	case leadingZero.MatchString(text):
		return "", fmt.Errorf("must not start with 0, since YAML may read %s as octal", text)
	case f.Type == Seconds && err == nil && duration%time.Second == 0:
		n = int(duration / time.Second)
	case f.Type == Seconds:
		return "", fmt.Errorf("must be whole seconds, such as 30, 30s or 5m, not %q", text)
	default:
		return "", fmt.Errorf("must be a whole number, not %q", text)
	}
	if (n < f.Min || n > f.Max) && (n != -1 || !f.Unlimited) {
		return "", fmt.Errorf("must be %s, not %s", f.Range(), text)
	}
	return strconv.Itoa(n), nil
}

// Range says in words which numbers the field takes.
func (f *Field) Range() string {
	text := fmt.Sprintf("%d to %d", f.Min, f.Max)
	if f.Min == f.Max {
		text = strconv.Itoa(f.Min)
	}
	if f.Type == Seconds {
		text += " seconds"
	}
	if f.Unlimited {
		text += ", or -1 for no limit"
	}
	return text
}

func parseSwitch(text string) (string, error) {
	switch strings.ToLower(text) {
	case "true", "on", "yes":
		return "true", nil
	case "false", "off", "no":
		return "false", nil
	}
	return "", fmt.Errorf("must be true or false (or on, off), not %q", text)
}

func (f *Field) parseWord(text string) (string, error) {
	// Status classes may drop their prefix: 2xx is http_2xx.
	for _, spelling := range []string{text, "http_" + text} {
		if i := indexFold(f.Words, spelling); i >= 0 {
			return f.Words[i], nil
		}
	}
	return "", fmt.Errorf("must be one of %s, not %q", strings.Join(f.Words, ", "), text)
}

func (f *Field) parseSet(text string) (string, error) {
	items := List(text)
	for i, item := range items {
		item = strings.TrimSpace(item)
		var err error
		if f.Words != nil {
			item, err = f.parseWord(item)
		} else {
			item, err = f.checkShape(item)
		}
		if err != nil {
			return "", err
		}
		items[i] = item
	}
	value := joinSet(items)
	switch n := len(List(value)); {
	case n == 0:
		return "", errors.New("must not be empty")
	case f.Max > 0 && n > f.Max:
		return "", fmt.Errorf("takes at most %d items, not %d", f.Max, n)
	}
	return value, nil
}

func (f *Field) parseText(text string) (string, error) {
	if i := indexFold(f.Words, text); i >= 0 {
		return f.Words[i], nil
	}
	if n := utf8.RuneCountInString(text); f.Max > 0 && n > f.Max {
		return "", fmt.Errorf("must be at most %d characters long, not %d", f.Max, n)
	}
	return f.checkShape(text)
}

func (f *Field) checkShape(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("must not be empty")
	case f.Shape == nil:
		return text, nil
	case !f.Shape.Pattern().MatchString(text):
		return "", fmt.Errorf("must be %s, not %q", f.Shape.Means, text)
	case f.Shape.Lower:
		return strings.ToLower(text), nil
	}
	return text, nil
}

// CanonicalCIDR writes a network in its shortest form. A bare address is a
// network of one, and host bits are dropped.
func CanonicalCIDR(text string) (string, error) {
	if ip, err := netip.ParseAddr(text); err == nil && ip.Zone() == "" {
		return netip.PrefixFrom(ip, ip.BitLen()).String(), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return "", fmt.Errorf("%q is not an IP address or a network such as 203.0.113.0/24", text)
	}
	return network.Masked().String(), nil
}
