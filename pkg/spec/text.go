package spec

import (
	"bytes"
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var plainLines = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// decodeText turns a file into UTF-8 with plain newlines and no byte order
// marks. Bytes of other encodings are left for the caller to find.
func decodeText(data []byte) (string, error) {
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil || bytes.ContainsRune(data, utf8.RuneError) {
			return "", errors.New("its UTF-16 or UTF-32 text is damaged or cut short")
		}
	}
	text := strings.TrimLeft(string(data), "\ufeff")
	if strings.Contains(text, "\r") {
		text = plainLines.Replace(text)
	}
	// Joining files leaves marks at the start of later lines, and DOS tools end a file with Ctrl-Z.
	return strings.TrimSuffix(strings.ReplaceAll(text, "\n\ufeff", "\n"), "\x1a"), nil
}

// wideEncoding recognises UTF-16 and UTF-32 by the byte order mark, or by the
// zero bytes of an ASCII first character.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 2 {
		return nil
	}
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// checkText reports text that YAML cannot hold, or that must not be quoted in a message.
func checkText(at place, text string) bool {
	for i, r := range text {
		switch {
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd"):
			at.offset(text, i).abandonf("the file is not UTF-8; it may be in GBK or another legacy encoding, so save it as UTF-8")
			return false
		case r < ' ' && r != '\n' && r != '\t', r >= 0x7f && r < 0xa0 && r != 0x85:
			at.offset(text, i).abandonf("the file has the control character %U; it is damaged, or is not text", r)
			return false
		}
	}
	if strings.Contains(text, "-----BEGIN") {
		if found := pemOutsideComment.FindStringIndex(text); found != nil {
			at.offset(text, found[1]-len("-----BEGIN")).abandonf("%s", pemInTopology)
			return false
		}
	}
	return true
}

const pemInTopology = "this is the text of a key or certificate, which belongs in a file of its own; name that file in certFile or keyFile"

var (
	pemOutsideComment = regexp.MustCompile(`(?m)^[^#\n]*-----BEGIN`)
	// encodedKey is the start of PEM text in base64, as in a Kubernetes secret, or of a bare PEM body.
	encodedKey = regexp.MustCompile(`LS0tLS1CRUdJTi|(MI[GHI]|MH[cQ])[A-Za-z0-9+/]{61}`)
)

// looksLikeKey reports text that may be a private key, and so is never shown.
func looksLikeKey(text string) bool {
	return strings.Contains(text, "-----BEGIN") || len(text) >= 64 && encodedKey.MatchString(text)
}

// offset returns the place of a byte of the file's text.
func (p place) offset(text string, i int) place {
	start := strings.LastIndexByte(text[:i], '\n') + 1
	return p.at(strings.Count(text[:start], "\n")+1, utf8.RuneCountInString(text[start:i])+1)
}
