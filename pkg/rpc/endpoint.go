package rpc

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// regionPattern admits one DNS label, so that a region cannot alter the host.
var regionPattern = regexp.MustCompile(`^[a-z][a-z0-9-]{0,61}[a-z0-9]$`)

func endpointURL(regionalHost, endpoint string) (*url.URL, error) {
	if endpoint == "" {
		endpoint = regionalHost
	}
	if strings.ContainsAny(endpoint, "@?#") {
		// Not quoted: these parts of a URL are where secrets are.
		return nil, errors.New("the endpoint must have no user name, password, query or fragment")
	}
	full := endpoint
	if !strings.Contains(full, "://") {
		full = "https://" + full
	}
	u, err := url.Parse(full)
	if err != nil || u.Hostname() == "" || !emptyOr(u.Scheme, "https", "http") || strings.Trim(u.Path, "/") != "" {
		return nil, fmt.Errorf("endpoint %q is not a host or an http(s) URL without a path, such as https://%s", endpoint, regionalHost)
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host, Path: "/"}, nil
}
