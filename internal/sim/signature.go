package sim

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	acs3Algorithm = "ACS3-HMAC-SHA256"
	timeLayout    = "2006-01-02T15:04:05Z"
)

// claim is what a request says about its sender, under either signature.
type claim struct {
	keyID, signature string
	stringToSign     string
	sign             func(secret string) string
}

func (g *gateway) authenticate(r *request) error {
	read := r.claimV1
	if r.isACS3() {
		read = r.claimACS3
	}
	c, err := read()
	if err != nil {
		return err
	}
	if err := checkTimestamp(r.common("x-acs-date", "Timestamp")); err != nil {
		return err
	}
	key, ok := g.key(c.keyID)
	if !ok {
		return notFound("InvalidAccessKeyId.NotFound", "Specified access key is not found.")
	}
	if !hmac.Equal([]byte(c.sign(key.secret)), []byte(c.signature)) {
		// The service echoes the request here, secrets and all, and clients must cope with that.
		return refuse("SignatureDoesNotMatch", "Specified signature is not matched with our calculation. server string to sign is:%s", c.stringToSign)
	}
	if err := key.check(r.common("x-acs-security-token", "SecurityToken")); err != nil {
		return err
	}
	if !g.useNonce(c.keyID + "\n" + r.common("x-acs-signature-nonce", "SignatureNonce")) {
		return refuse("SignatureNonceUsed", "Specified signature nonce was used already.")
	}
	return nil
}

func checkTimestamp(text string) error {
	at, err := time.Parse(timeLayout, text)
	if err != nil || len(text) != len(timeLayout) {
		return refuse("InvalidTimeStamp.Format", "Specified time stamp or date value is not well formatted.")
	}
	if time.Since(at).Abs() > clockWindow {
		return refuse("InvalidTimeStamp.Expired", "Specified time stamp or date value is expired.")
	}
	return nil
}

func (k accessKey) check(token string) error {
	switch {
	case token == "" && k.token != "":
		return missing("SecurityToken")
	case token != k.token:
		return refuse("InvalidSecurityToken.MismatchWithAccessKey", "Specified SecurityToken mismatch with the AccessKey.")
	case k.expired && k.token != "":
		return refuse("InvalidSecurityToken.Expired", "Specified SecurityToken is expired.")
	case k.expired:
		return refuse("InvalidAccessKeyId.Inactive", "Specified access key is disabled.")
	}
	return nil
}

func (r *request) claimV1() (claim, error) {
	for _, name := range []string{"AccessKeyId", "Signature", "SignatureMethod", "SignatureVersion", "SignatureNonce", "Timestamp"} {
		if r.params.Get(name) == "" {
			return claim{}, missing(name)
		}
	}
	if r.params.Get("SignatureMethod") != "HMAC-SHA1" || r.params.Get("SignatureVersion") != "1.0" {
		return claim{}, incompleteSignature("it must be HMAC-SHA1, version 1.0")
	}
	text := stringToSignV1(r.method, r.params)
	return claim{
		keyID: r.params.Get("AccessKeyId"), signature: r.params.Get("Signature"), stringToSign: text,
		sign: func(secret string) string { return signV1(secret, text) },
	}, nil
}

func stringToSignV1(method string, params url.Values) string {
	signed := maps.Clone(params)
	delete(signed, "Signature")
	return method + "&%2F&" + percentEncode(canonicalQuery(signed))
}

func signV1(secret, stringToSign string) string {
	mac := hmac.New(sha1.New, []byte(secret+"&"))
	mac.Write([]byte(stringToSign))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

func (r *request) claimACS3() (claim, error) {
	list, ok := strings.CutPrefix(r.header.Get("Authorization"), acs3Algorithm+" ")
	fields := map[string]string{}
	for field := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(field), "=")
		fields[name] = value
	}
	if !ok || fields["Credential"] == "" || fields["Signature"] == "" {
		return claim{}, incompleteSignature("the Authorization header is malformed")
	}
	signed := strings.Split(fields["SignedHeaders"], ";")
	if err := r.checkSignedHeaders(signed); err != nil {
		return claim{}, err
	}
	canonical := r.canonicalACS3(signed)
	return claim{
		keyID: fields["Credential"], signature: fields["Signature"],
		stringToSign: stringToSignACS3(canonical) + " server CanonicalRequest is:" + canonical,
		sign:         func(secret string) string { return signACS3(secret, canonical) },
	}, nil
}

func (r *request) checkSignedHeaders(signed []string) error {
	if !slices.IsSorted(signed) || !slices.Contains(signed, "host") {
		return incompleteSignature("SignedHeaders must be sorted and include host")
	}
	for _, name := range []string{"x-acs-action", "x-acs-version", "x-acs-date", "x-acs-signature-nonce", "x-acs-content-sha256"} {
		if r.header.Get(name) == "" {
			return incompleteSignature("the header " + name + " is missing")
		}
	}
	for name := range r.header {
		name = strings.ToLower(name)
		if (name == "content-type" || strings.HasPrefix(name, "x-acs-")) && !slices.Contains(signed, name) {
			return incompleteSignature("the header " + name + " is not signed")
		}
	}
	if r.header.Get("x-acs-content-sha256") != sha256Hex(r.body) {
		return incompleteSignature("x-acs-content-sha256 is not the hash of the body")
	}
	return nil
}

func (r *request) canonicalACS3(signed []string) string {
	var headers strings.Builder
	for _, name := range signed {
		value := r.header.Get(name)
		if name == "host" {
			value = r.host
		}
		headers.WriteString(name + ":" + strings.TrimSpace(value) + "\n")
	}
	return strings.Join([]string{r.method, "/", canonicalQuery(r.query), headers.String(), strings.Join(signed, ";"), sha256Hex(r.body)}, "\n")
}

func stringToSignACS3(canonical string) string {
	return acs3Algorithm + "\n" + sha256Hex([]byte(canonical))
}

func signACS3(secret, canonical string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(stringToSignACS3(canonical)))
	return hex.EncodeToString(mac.Sum(nil))
}

func incompleteSignature(why string) error {
	return refuse("IncompleteSignature", "The request signature does not conform to Aliyun standards: %s.", why)
}

// canonicalQuery sorts by name and encodes. Encode writes a space as "+" and a plus as "%2B".
func canonicalQuery(params url.Values) string {
	return strings.ReplaceAll(params.Encode(), "+", "%20")
}

func percentEncode(s string) string {
	return strings.ReplaceAll(url.QueryEscape(s), "+", "%20")
}

func sha256Hex(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
