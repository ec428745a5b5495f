package sim

import (
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
)

const (
	apiVersion   = "2014-05-15"
	maxQuerySize = 128 << 10
	maxBodySize  = 1 << 20
)

// request is an HTTP request, taken apart but not yet trusted.
type request struct {
	method, host, path string
	header             http.Header
	body               []byte
	query              url.Values
	params             url.Values // the query and the form together
	hasForm            bool
}

// signatureParams belong to the gateway; the action never sees them.
var signatureParams = strings.Fields(`Action Version Format AccessKeyId SecurityToken Timestamp
	Signature SignatureMethod SignatureVersion SignatureNonce SignatureType`)

// readRequest returns what it could read even along with an error, so that the error can be worded in the right format.
func readRequest(r *http.Request) (*request, error) {
	req := &request{method: r.Method, host: r.Host, path: r.URL.Path, header: r.Header, params: url.Values{}}
	if req.host == "" {
		req.host = r.URL.Host
	}
	if len(r.URL.RawQuery) > maxQuerySize {
		return req, failure(http.StatusRequestURITooLong, "InvalidRequest.TooLarge", "The query is longer than %d bytes.", maxQuerySize)
	}
	var err error
	if req.query, err = url.ParseQuery(r.URL.RawQuery); err != nil {
		return req, refuse("InvalidParameter", "The query is not correctly encoded.")
	}
	req.add(req.query)
	if err := req.readBody(r.Body); err != nil {
		return req, err
	}
	if r.Method != http.MethodGet && r.Method != http.MethodPost {
		return req, failure(http.StatusMethodNotAllowed, "UnsupportedHTTPMethod", "This http method is not supported.")
	}
	if req.path != "/" && req.path != "" {
		return req, unknownAction()
	}
	for name, values := range req.params {
		if len(values) > 1 {
			return req, refuse("InvalidParameter", "The parameter %q is given more than once.", name)
		}
	}
	return req, nil
}

func (r *request) readBody(body io.Reader) (err error) {
	if body == nil {
		return nil
	}
	if r.body, err = io.ReadAll(io.LimitReader(body, maxBodySize+1)); err != nil {
		return refuse("InvalidParameter", "The body could not be read.")
	}
	if len(r.body) > maxBodySize {
		return failure(http.StatusRequestEntityTooLarge, "InvalidRequest.TooLarge", "The body is longer than %d bytes.", maxBodySize)
	}
	if len(r.body) == 0 {
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(r.header.Get("Content-Type"))
	form, err := url.ParseQuery(string(r.body))
	if err != nil || r.method != http.MethodPost || mediaType != "application/x-www-form-urlencoded" {
		return refuse("InvalidParameter", "A body must be a correctly encoded form, sent with POST.")
	}
	r.hasForm = true
	r.add(form)
	return nil
}

func (r *request) add(values url.Values) {
	for name, list := range values {
		r.params[name] = append(r.params[name], list...)
	}
}

func (r *request) isACS3() bool { return r.header.Get("Authorization") != "" }

// common returns a value that ACS3 carries in a header and signature 1.0 in a parameter.
func (r *request) common(header, param string) string {
	if r.isACS3() {
		return r.header.Get(header)
	}
	return r.params.Get(param)
}

// wantsJSON reports whether JSON was asked for. The gateway's default is XML.
func (r *request) wantsJSON() bool {
	if format := r.params.Get("Format"); format != "" {
		return strings.EqualFold(format, "JSON")
	}
	return strings.Contains(r.header.Get("Accept"), "application/json")
}

// actionParams returns a copy of the parameters without those of the signature.
func (r *request) actionParams() url.Values {
	params := make(url.Values, len(r.params))
	for name := range r.params {
		params.Set(name, r.params.Get(name))
	}
	for _, name := range signatureParams {
		delete(params, name)
	}
	return params
}

// hostRegion returns the region that the host name serves, or "" if it serves all.
func (r *request) hostRegion() string {
	labels := strings.Split(r.host, ".")
	if len(labels) == 4 && labels[2] == "aliyuncs" && regionNames[labels[1]] != "" {
		return labels[1]
	}
	return ""
}

// hostServes reports whether the host is the product's, or none of the vendor's.
func (r *request) hostServes(p product) bool {
	return strings.HasPrefix(r.host, p.name) || !strings.HasSuffix(r.host, ".aliyuncs.com")
}

func unknownAction() error {
	return notFound("InvalidApi.NotFound", "Specified api is not found, please check your url and method.")
}
