// Package signer computes the two request signatures of Alibaba Cloud's
// RPC-style APIs: ACS3-HMAC-SHA256 and the older HMAC-SHA1.
//
// Its functions are pure. The caller supplies the time and the nonce, and needs
// new ones for every attempt.
package signer

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// TimeFormat is the layout of the Timestamp parameter and of the x-acs-date
// header. The time must be in UTC.
const TimeFormat = "2006-01-02T15:04:05Z"

const acs3Algorithm = "ACS3-HMAC-SHA256"

// Encode returns params as the query that both schemes sign: sorted by name,
// with empty values kept and a space written as %20.
func Encode(params url.Values) string {
	return strings.ReplaceAll(params.Encode(), "+", "%20")
}

// V1 returns the value of the Signature parameter under signature version 1.0
// (HMAC-SHA1). params holds all query and form parameters, the common ones such
// as AccessKeyId and Timestamp included. A Signature among them is ignored.
func V1(method string, params url.Values, secret string) string {
	signed := maps.Clone(params)
	delete(signed, "Signature")
	text := method + "&%2F&" + url.QueryEscape(Encode(signed))
	return base64.StdEncoding.EncodeToString(mac(sha1.New, secret+"&", text))
}

// ACS3 signs req, whose body is given as body, with ACS3-HMAC-SHA256. It sets
// the x-acs-content-sha256 and Authorization headers and returns the signature.
//
// The host, the content type and all x-acs-* headers are signed, so set them
// first: x-acs-action, x-acs-version, x-acs-date, x-acs-signature-nonce and,
// with temporary credentials, x-acs-security-token.
func ACS3(req *http.Request, body []byte, accessKeyID, secret string) string {
	bodyHash := hexSHA256(body)
	req.Header.Set("x-acs-content-sha256", bodyHash)
	lines, names := canonicalHeaders(req)
	canonical := strings.Join([]string{
		cmp.Or(req.Method, http.MethodGet),
		cmp.Or(req.URL.EscapedPath(), "/"),
		Encode(req.URL.Query()),
		lines,
		names,
		bodyHash,
	}, "\n")
	signature := hex.EncodeToString(mac(sha256.New, secret, acs3Algorithm+"\n"+hexSHA256([]byte(canonical))))
	req.Header.Set("Authorization", acs3Algorithm+" Credential="+accessKeyID+",SignedHeaders="+names+",Signature="+signature)
	return signature
}

// canonicalHeaders returns a "name:value" line for each signed header, and the
// list of their names.
func canonicalHeaders(req *http.Request) (lines, names string) {
	signed := map[string][]string{"host": {cmp.Or(req.Host, req.URL.Host)}}
	for name, values := range req.Header {
		name = strings.ToLower(name)
		if name != "content-type" && !strings.HasPrefix(name, "x-acs-") {
			continue
		}
		for _, value := range values {
			signed[name] = append(signed[name], strings.TrimSpace(value))
		}
	}
	sorted := slices.Sorted(maps.Keys(signed))
	var text strings.Builder
	for _, name := range sorted {
		slices.Sort(signed[name])
		text.WriteString(name + ":" + strings.Join(signed[name], ",") + "\n")
	}
	return text.String(), strings.Join(sorted, ";")
}

func mac(algorithm func() hash.Hash, key, text string) []byte {
	h := hmac.New(algorithm, []byte(key))
	h.Write([]byte(text))
	return h.Sum(nil)
}

func hexSHA256(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
