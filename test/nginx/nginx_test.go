//go:build unix

package nginx

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// What nginx answers, beside the name of a rule.
const (
	ownPool  = "(the listener's pool)"
	notFound = "(404)"
)

// configure writes the rules of one port: a server for each domain, and a location for each rule.
func configure(config *strings.Builder, port int, rules []rule) {
	locations := map[string]string{"": fmt.Sprintf("location / { return 200 %q; }\n", ownPool)}
	for _, r := range rules {
		prefix := r.path
		if prefix == "" {
			prefix = "/"
		}
		locations[r.domain] += fmt.Sprintf("location %q { return 200 %q; }\n", prefix, r.name)
	}
	for domain, body := range locations {
		if domain == "" {
			fmt.Fprintf(config, "server { listen 127.0.0.1:%d default_server;\n%s}\n", port, body)
		} else {
			fmt.Fprintf(config, "server { listen 127.0.0.1:%d; server_name %s;\n%s}\n", port, domain, body)
		}
	}
}

// preamble keeps nginx to one directory. Its root holds nothing, so a path without a location gets 404.
const preamble = `daemon off; pid nginx.pid; error_log stderr error;
events {}
http {
access_log off; log_not_found off; root /dev/null; server_names_hash_bucket_size 128;
client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
`

// start serves each rule set on a port of its own until the test ends. nginx
// inherits the sockets, so no other program can take a port in between.
func start(t *testing.T, ruleSets [][]rule) (ports []int) {
	dir := t.TempDir()
	cmd := exec.Command("nginx", "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	var config strings.Builder
	var log bytes.Buffer
	inherited := "NGINX="
	for i, rules := range ruleSets {
		listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		socket, err := listener.File()
		must(t, err)
		defer socket.Close()
		ports = append(ports, listener.Addr().(*net.TCPAddr).Port)
		must(t, listener.Close())
		cmd.ExtraFiles, inherited = append(cmd.ExtraFiles, socket), inherited+fmt.Sprint(3+i, ";")
		configure(&config, ports[i], rules)
	}
	must(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(preamble+config.String()+"}\n"), 0o600))
	cmd.Env, cmd.Stderr = []string{inherited}, &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // One that has ended already has failed the test.
		err := cmd.Wait()
		if t.Failed() {
			t.Logf("nginx ended with %v, and said:\n%s", err, &log)
		}
	})
	return ports
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
