package traffic

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/slbsync/slbsync/internal/model"
)

// Class returns the class that stands for a request.
func (r Request) Class() Class { return Class{r.Listener, normalHost(r.Host), r.Path} }

// Way returns a request as a load balancer takes it, and then the one that a
// redirect leads to. A TCP listener takes HTTP and HTTPS too, without looking into them.
func Way(lb *model.LoadBalancer, r Request) []Request {
	if tcp := (model.ListenerKey{Protocol: model.TCP, Port: r.Listener.Port}); r.Listener.Protocol.L7() && lb.Listener(tcp) != nil {
		r.Listener = tcp
	}
	way := []Request{r}
	if l := running(lb, r.Listener); l != nil && l.RedirectTo != 0 {
		r.Listener = model.ListenerKey{Protocol: model.HTTPS, Port: l.RedirectTo}
		way = append(way, r)
	}
	return way
}

// HasAddress reports whether a load balancer is known to have an IP address.
func HasAddress(lb *model.LoadBalancer, address netip.Addr) bool {
	own, err := netip.ParseAddr(lb.IP)
	return err == nil && own == address
}

// ServerName is a backend as a person names it: by its ID or IP address, or as in an address, such as i-1:80.
type ServerName string

// ID returns the name without a port or an interface's address.
func (n ServerName) ID() string {
	id, _, _ := strings.Cut(string(n), ":")
	id, _, _ = strings.Cut(id, "@")
	return id
}

// Names reports whether a member is the one that is meant. A default backend has no port, and is meant with any.
func (n ServerName) Names(s model.Server) bool {
	if s.Port == 0 && s.ID != "" && strings.HasPrefix(string(n), s.ID+":") {
		return true
	}
	name := string(n)
	if name != s.IP {
		name = strings.TrimSuffix(name, ":"+strconv.Itoa(s.Port))
	}
	return name != "" && (name == s.ID || name == s.IP || name == s.ID+"@"+s.IP)
}
