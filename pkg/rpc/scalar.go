package rpc

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Int is a whole number in a reply. The service sends the same field as 80 in
// one action and as "80" in another; Int reads both, and "" as 0.
type Int int64

// Bool is a truth value in a reply. It reads true and "true" alike, and "" as false.
type Bool bool

// String is text in a reply. It also reads a bare number or truth value.
type String string

// UnmarshalJSON implements [json.Unmarshaler].
func (i *Int) UnmarshalJSON(data []byte) error { return unmarshalScalar(data, i.UnmarshalText) }

// UnmarshalJSON implements [json.Unmarshaler].
func (b *Bool) UnmarshalJSON(data []byte) error { return unmarshalScalar(data, b.UnmarshalText) }

// UnmarshalJSON implements [json.Unmarshaler].
func (s *String) UnmarshalJSON(data []byte) error {
	return unmarshalScalar(data, func(text []byte) error {
		*s = String(text)
		return nil
	})
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (i *Int) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil && s != "" {
		f, err := strconv.ParseFloat(s, 64) // 100.0 and 1e3 are whole too
		if err != nil || f != math.Trunc(f) || math.Abs(f) >= 1<<53 {
			return fmt.Errorf("%q is not a whole number", s)
		}
		n = int64(f)
	}
	*i = Int(n)
	return nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (b *Bool) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	value, err := strconv.ParseBool(s)
	if err != nil && s != "" {
		return fmt.Errorf("%q is neither true nor false", s)
	}
	*b = Bool(value)
	return nil
}

// unmarshalScalar passes the text of a JSON scalar to set. Null changes nothing.
func unmarshalScalar(data []byte, set func(text []byte) error) error {
	switch {
	case string(data) == "null":
		return nil
	case len(data) > 0 && !strings.ContainsRune(`"[{`, rune(data[0])):
		return set(data)
	case isPlainString(data):
		return set(data[1 : len(data)-1])
	}
	var text string
	if err := json.Unmarshal(data, &text); err != nil {
		return err
	}
	return set([]byte(text))
}

// isPlainString reports whether data is a JSON string that needs no decoding, as nearly all do.
func isPlainString(data []byte) bool {
	last := len(data) - 1
	return last > 0 && data[0] == '"' && data[last] == '"' &&
		!slices.ContainsFunc(data[1:last], func(b byte) bool { return b < ' ' || b > '~' || b == '"' || b == '\\' })
}
