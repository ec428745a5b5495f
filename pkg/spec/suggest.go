package spec

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// nearest returns the candidate that text is most likely a misspelling of, or "".
func nearest(text string, candidates []string) string {
	if len(candidates) > maxCandidates {
		return ""
	}
	text = strings.ToLower(text)
	best, limit := "", min(1+len(text)/4, 3)+1
	for _, candidate := range candidates {
		if gap := len(candidate) - len(text); gap >= limit || -gap >= limit {
			continue
		}
		if d := distance(text, strings.ToLower(candidate)); d < limit && d < len(text) {
			best, limit = candidate, d
		}
	}
	return best
}

// distance counts edits, and two swapped letters as one.
func distance(a, b string) int {
	d := levenshtein.ComputeDistance(a, b)
	if d == 2 && slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b)))) {
		return 1
	}
	return d
}

// didYouMean ends a message with the nearest candidate, if one is near.
func didYouMean(text string, candidates []string) string {
	if best := nearest(text, candidates); best != "" {
		return fmt.Sprintf("; did you mean %q?", best)
	}
	return ""
}

// lookalikes are what input methods and word processors put in place of YAML's punctuation.
var lookalikes = []struct{ chars, advice string }{
	{"：", `it has a full-width colon (：), where YAML needs ":" and a space`},
	{"，、", `it has a full-width comma, where YAML needs ","`},
	{"“”‘’", `it has curly quotes, where YAML needs " or '`},
	{"\u00a0\u3000", "it has a no-break or full-width space, where YAML needs a plain one"},
	{"\u200b\u200e\u200f\ufeff", "it has an invisible character; type it again"},
}

// lookalikeHint ends a message about text with the look-alike character in it, if there is one.
func lookalikeHint(text string) string {
	for _, l := range lookalikes {
		if strings.ContainsAny(text, l.chars) {
			return "; " + l.advice
		}
	}
	if strings.ContainsFunc(text, func(r rune) bool { return r >= '！' && r <= '～' }) {
		return "; it has full-width characters; type them in ASCII"
	}
	return ""
}

// squash removes what tells one naming convention from another.
var squash = strings.NewReplacer("_", "", "-", "", ".", "", " ", "")

func squashed(key string) string { return strings.ToLower(squash.Replace(key)) }

// unknownKeyHint says what was probably meant by a key that the layout lacks.
// group is the mapping that the key was found in, such as healthCheck, or "".
func (y *layout) unknownKeyHint(group, key string) string {
	if hint := colonHint(key); hint != "" {
		return hint
	}
	siblings := y.keysIn(group)
	for _, known := range siblings {
		if squashed(known) == squashed(key) {
			return fmt.Sprintf("; keys are in lowerCamelCase: write %q", known)
		}
	}
	if known := y.keyForAPIName(key); known != "" && known != key {
		return "; that is the API's name: write " + nested(known)
	}
	for _, f := range y.rows {
		if group == "" && squashed(f.Key) == squashed(key) {
			return "; write " + nested(f.Key)
		}
	}
	if siblings = append(siblings, extendsKey); group == "" {
		siblings = append(siblings, varsKey)
	}
	if hint := didYouMean(key, siblings); hint != "" {
		return hint
	}
	return y.misplacedHint(group, key)
}

var tightColon = regexp.MustCompile(`^\w+:\S`)

// colonHint ends a message about text that may be meant as a key with its value.
func colonHint(text string) string {
	if hint := lookalikeHint(text); hint != "" || !tightColon.MatchString(text) {
		return hint
	}
	return "; a colon needs a space after it"
}

func (y *layout) keyForAPIName(name string) string {
	for _, f := range y.rows {
		for _, api := range append(f.ReadNames(), f.CreateName(), f.SetName()) {
			if api != "" && squashed(api) == squashed(name) {
				return f.Key
			}
		}
	}
	return ""
}

// misplacedHint recognises a key that is right, but indented too much or too little.
func (y *layout) misplacedHint(group, key string) string {
	if _, known := y.keys[key]; known && group != "" {
		return fmt.Sprintf("; it belongs beside %s, so check the indentation", group)
	}
	for _, other := range y.keysIn("") {
		if _, known := y.keys[other+"."+key]; known {
			return fmt.Sprintf("; it belongs under %s", other)
		}
	}
	for _, other := range layouts {
		if _, known := other.keys[key]; known && other != y && (y.holds(other) || other.holds(y)) {
			return fmt.Sprintf("; it is a key of %s, so check the indentation", other.a())
		}
	}
	if y == documentLayout {
		return "; a key of your own must start with x-"
	}
	return ""
}

// nested shows a dotted key as a file has it.
func nested(key string) string {
	if group, inner, ok := strings.Cut(key, "."); ok {
		return fmt.Sprintf("%q under %q", inner, group)
	}
	return fmt.Sprintf("%q", key)
}
