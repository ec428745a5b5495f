package traffic

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

var defaultPorts = map[model.Protocol]string{model.HTTP: "80", model.HTTPS: "443"}

// ParseURL reads a request such as https://shop.example/cart or tcp://:5432. The query plays no part in routing.
func ParseURL(text string) (Request, error) {
	u, err := url.Parse(text)
	if failure, is := errors.AsType[*url.Error](err); is {
		return Request{}, fmt.Errorf("%q is not a URL: %w", text, failure.Err)
	}
	protocol := model.Protocol(u.Scheme)
	if !slices.Contains(model.Protocols, protocol) || !strings.HasPrefix(text[len(u.Scheme):], "://") {
		return Request{}, fmt.Errorf("%q must start with http://, https://, tcp:// or udp://", text)
	}
	port, err := strconv.Atoi(cmp.Or(u.Port(), defaultPorts[protocol]))
	if err != nil || port < 1 || port > 65535 {
		return Request{}, fmt.Errorf("%q needs a port from 1 to 65535, as in %s://:5432", text, protocol)
	}
	r := Request{Listener: model.ListenerKey{Protocol: protocol, Port: port}}
	if protocol.L7() {
		r.Host, r.Path = normalHost(u.Hostname()), normalPath(u.Path)
	}
	return r, nil
}

// normalPath resolves dots and repeated slashes, as the service does before it matches a rule.
func normalPath(decoded string) string {
	clean := path.Clean("/" + decoded)
	if _, last := path.Split(decoded); clean != "/" && (last == "" || last == "." || last == "..") {
		return clean + "/"
	}
	return clean
}

// AddressIn returns the host of a URL if that is an IP address.
func AddressIn(text string) netip.Addr {
	u, err := url.Parse(text)
	if err != nil {
		return netip.Addr{}
	}
	address, _ := netip.ParseAddr(u.Hostname()) // A name gives the zero value.
	return address.Unmap()
}
