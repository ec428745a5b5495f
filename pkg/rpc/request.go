package rpc

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/slbsync/slbsync/pkg/signer"
)

// protocolParams belong to the protocol and not to any action.
var protocolParams = []string{
	"Action", "Version", "Format", "AccessKeyId", "SecurityToken", "Timestamp",
	"Signature", "SignatureMethod", "SignatureVersion", "SignatureNonce",
}

// signedRequest builds one attempt, with a new nonce and the present time. Like
// the vendor's SDKs it puts all parameters into the query, also for POST.
func (c *Client) signedRequest(action string, params Params, creds Credentials) (req *http.Request, signature string) {
	target := *c.endpoint
	req = &http.Request{Method: c.cfg.Method, URL: &target, Host: target.Host, Header: http.Header{}}
	req.Header.Set("User-Agent", c.cfg.UserAgent)
	req.Header.Set("Accept", "application/"+strings.ToLower(string(c.cfg.Format)))
	if req.Method == http.MethodGet {
		// net/http silently repeats a GET whose kept-alive connection dies,
		// unless it has a body that cannot be rewound. An empty one is not sent.
		req.Body = io.NopCloser(strings.NewReader(""))
	}

	query := c.query(params)
	nonce, now := uuid.NewString(), time.Now().UTC().Format(signer.TimeFormat)
	if c.cfg.Signature == V1 {
		setPresent(query.Set, map[string]string{
			"Action": action, "Version": c.cfg.Product.Version, "Format": string(c.cfg.Format),
			"AccessKeyId": creds.AccessKeyID, "SecurityToken": creds.SecurityToken, "Timestamp": now,
			"SignatureMethod": "HMAC-SHA1", "SignatureVersion": "1.0", "SignatureNonce": nonce,
		})
		signature = signer.V1(req.Method, query, creds.AccessKeySecret)
		query.Set("Signature", signature)
		target.RawQuery = signer.Encode(query)
		return req, signature
	}
	setPresent(req.Header.Set, map[string]string{
		"x-acs-action": action, "x-acs-version": c.cfg.Product.Version, "x-acs-date": now,
		"x-acs-signature-nonce": nonce, "x-acs-security-token": creds.SecurityToken,
	})
	target.RawQuery = signer.Encode(query)
	return req, signer.ACS3(req, nil, creds.AccessKeyID, creds.AccessKeySecret)
}

func (c *Client) query(params Params) url.Values {
	query := make(url.Values, len(params)+2)
	for name, value := range params {
		query.Set(name, value)
	}
	if params["RegionId"] == "" {
		query.Set("RegionId", c.cfg.Region)
	}
	if owner := c.cfg.ResourceOwnerAccount; owner != "" && params["ResourceOwnerAccount"] == "" {
		query.Set("ResourceOwnerAccount", owner)
	}
	return query
}

func setPresent(set func(name, value string), values map[string]string) {
	for name, value := range values {
		if value != "" {
			set(name, value)
		}
	}
}
