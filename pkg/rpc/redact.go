package rpc

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	maxText      = 2000 // bytes of foreign text that an error may quote
	fragmentSize = 12   // letters and digits by which a secret is recognised
	minFragment  = 6    // shorter ones would match ordinary words

	redacted = "[redacted]"
)

var (
	secretParam = regexp.MustCompile(`(?i)privatekey|password|secret`)
	keyBlock    = regexp.MustCompile(`-----BEGIN [A-Z ]*PRIVATE KEY-----.*?(-----END [A-Z ]*-----|$)`)
	// escapeSequence matches a byte that is percent-encoded, perhaps repeatedly,
	// or escaped as in JSON or XML.
	escapeSequence = regexp.MustCompile(`%(25)*[[:xdigit:]]{2}|\\+(u[[:xdigit:]]{4}|[nr])|&#?\w{1,6};`)
)

// printable makes one line of text that is safe on a terminal.
func printable(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "?"), func(r rune) bool {
		return unicode.IsSpace(r) || !unicode.IsPrint(r)
	}), " ")
}

// redactor removes secrets from text that others wrote. Encodings differ in what
// they do to punctuation, so it compares letters and digits alone, and in
// fragments, so that a secret which was cut short or wrapped is found too.
type redactor struct{ fragments []string }

func newRedactor(params Params, secrets ...string) redactor {
	for name, value := range params {
		if secretParam.MatchString(name) || strings.Contains(value, "PRIVATE KEY") {
			secrets = append(secrets, value)
		}
	}
	var r redactor
	for _, secret := range secrets {
		for line := range strings.Lines(secret) {
			r.add(line)
		}
		r.add(hex.EncodeToString([]byte(secret)))
		for offset := range min(3, len(secret)) { // base64 depends on where the secret starts
			rest := secret[offset:]
			r.add(base64.StdEncoding.EncodeToString([]byte(rest[:len(rest)/3*3])))
		}
	}
	return r
}

func (r *redactor) add(secret string) {
	s := alphanumeric(secret)
	if len(s) < minFragment {
		return
	}
	for start := 0; start < len(s); start += fragmentSize {
		end := min(start+fragmentSize, len(s))
		r.fragments = append(r.fragments, s[max(0, end-fragmentSize):end])
	}
}

// clean returns text as one printable line of bounded length, without the words
// that show a secret.
func (r redactor) clean(text string) string {
	var words []string
	size := 0
	for word := range strings.FieldsSeq(keyBlock.ReplaceAllString(printable(text), redacted)) {
		if size += len(word) + 1; size > maxText {
			words = append(words, "[...]")
			break
		}
		if r.shows(word) {
			word = redacted
			if len(words) > 0 && words[len(words)-1] == word {
				continue
			}
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

func (r redactor) shows(word string) bool {
	forms := alphanumeric(word) + " " + alphanumeric(escapeSequence.ReplaceAllString(word, ""))
	return len(forms) > minFragment &&
		slices.ContainsFunc(r.fragments, func(fragment string) bool { return strings.Contains(forms, fragment) })
}

// cause returns err without the URL that net/http quotes, or a stand-in if even
// that is not fit to print.
func (r redactor) cause(err error) error {
	for quoting := (*url.Error)(nil); errors.As(err, &quoting) && quoting.Err != nil; {
		err = quoting.Err
	}
	if text := r.clean(err.Error()); text != err.Error() {
		return &redactedError{text, func(target error) bool { return errors.Is(err, target) }}
	}
	return err
}

// redactedError answers errors.Is like the original, but does not lead to it.
type redactedError struct {
	text string
	is   func(error) bool
}

func (e *redactedError) Error() string        { return e.text }
func (e *redactedError) Is(target error) bool { return e.is(target) }

func alphanumeric(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, s)
}
