package traffic_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/traffic"
)

func TestAURLIsReadAsTheServiceReadsARequest(t *testing.T) {
	for url, want := range map[string]string{
		"https://shop.example":                "https:443 shop.example /",
		"HTTP://Shop.Example./Cart?id=1#top":  "http:80 shop.example /Cart",
		"http://:8080/a%20b":                  "http:8080  /a b",
		"https://[2001:db8::1]:8443/":         "https:8443 2001:db8::1 /",
		"https://shop.example//a/./x/../b//":  "https:443 shop.example /a/b/",
		"https://shop.example/a/b/%2e%2e":     "https:443 shop.example /a/",
		"tcp://:5432":                         "tcp:5432  ",
		"udp://dns.example:53/plays-no-part/": "udp:53  ",
	} {
		r := request(t, url)
		equal(t, url, fmt.Sprint(r.Listener, " ", r.Host, " ", r.Path), want)
	}
}

func TestABadURLSaysWhatIsWrong(t *testing.T) {
	for url, want := range map[string]string{
		"": "must start with", "shop.example/cart": "must start with", "ftp://shop.example": "must start with", "tcp:5432": "must start with",
		"https:/shop.example": "must start with", "tcp://db.example": "needs a port", "http://:0": "needs a port", "http://:65536": "needs a port",
		"http://a b/": "is not a URL", "http://a/%zz": "is not a URL",
	} {
		if _, err := traffic.ParseURL(url); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", url, err, want)
		}
	}
}

func TestHowAServerMayBeNamed(t *testing.T) {
	server := model.Server{ID: "eni-1", Type: "eni", IP: "10.0.0.7", Port: 80}
	for name, want := range map[traffic.ServerName]bool{
		"eni-1": true, "eni-1:80": true, "eni-1@10.0.0.7": true, "eni-1@10.0.0.7:80": true, "10.0.0.7": true,
		"eni-1:81": false, "eni-1@10.0.0.8": false, "eni-10": false, "": false,
	} {
		equal(t, string(name), name.Names(server), want)
	}
	equal(t, "a default backend", traffic.ServerName("i-a:80").Names(model.Server{ID: "i-a"}), true)
}
