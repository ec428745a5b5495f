package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/slbsync/slbsync/internal/testkit/certtest"
)

const region = "cn-hangzhou"

// The service's default quotas for one load balancer.
const (
	maxListeners     = 50
	rulesPerListener = 40
	maxBackends      = 200
)

// topology is a generated file, with what the API needs to build and read it.
type topology interface {
	fmt.Stringer
	write(w io.Writer)
	// size is what time and memory should be in proportion to.
	size() int
	// reads and writes are those of a plan without changes, and of a creation.
	reads() work
	writes() work
}

// fleet is F(n).
type fleet struct {
	owner string
	n     int
	// reweighted changes the weight of one backend of the last load balancer.
	reweighted bool
}

func (f fleet) String() string { return fmt.Sprintf("F(%s)", thousands(f.n)) }

func (f fleet) size() int { return f.n }

func (f fleet) name(i int) string { return fmt.Sprintf("%s-%04d", f.owner, i) }

// last is the address of the load balancer that reweighted changes.
func (f fleet) last() string { return "loadBalancers/" + f.name(f.n) }

const fleetMember = `  - name: %[1]s
    tags: {env: prod, team: edge}
    serverGroups:
      - name: web
        port: 8080
        servers: [%[2]s]
      - name: api
        port: 9000
        servers: [%[3]s]
    listeners:
      - {protocol: http, port: 80, redirectTo: 443}
      - protocol: https
        port: 443
        certificate: site
        serverGroup: web
        rules:
          - {name: api, path: /api, serverGroup: api}
          - {name: admin, path: /admin, serverGroup: api}
          - {name: static, path: /static, serverGroup: web}
      - {protocol: tcp, port: 8443, serverGroup: api}
`

func (f fleet) write(w io.Writer) {
	writeHead(w, f.owner)
	for i := 1; i <= f.n; i++ {
		web, api := serverIDs(f.name(i)+"-web", 10), serverIDs(f.name(i)+"-api", 10)
		if f.reweighted && i == f.n {
			web[0] = fmt.Sprintf("{id: %s, weight: 50}", web[0])
		}
		fmt.Fprintf(w, fleetMember, f.name(i), strings.Join(web, ", "), strings.Join(api, ", "))
	}
}

// filled is one load balancer with some HTTPS listeners. Each has a group and
// its quota of rules, and with maxListeners the groups fill the quota of backends.
type filled struct {
	listeners int
	// moved sends every rule to the next group, and rechecked changes the path of every check.
	moved, rechecked bool
}

func (f filled) String() string { return fmt.Sprintf("Q(%d)", f.listeners) }

func (f filled) size() int { return f.listeners }

func (f filled) write(w io.Writer) {
	writeHead(w, "filled")
	fmt.Fprint(w, "  - name: filled\n    serverGroups:\n")
	for i := range f.listeners {
		servers := serverIDs(fmt.Sprint("group", i), maxBackends/maxListeners)
		fmt.Fprintf(w, "      - {name: group%d, port: 8080, servers: [%s]}\n", i, strings.Join(servers, ", "))
	}
	fmt.Fprint(w, "    listeners:\n")
	for i := range f.listeners {
		fmt.Fprintf(w, "      - protocol: https\n        port: %d\n        certificate: site\n        serverGroup: group%d\n", 8000+i, i)
		if f.rechecked {
			fmt.Fprint(w, "        healthCheck: {path: /ready}\n")
		} else {
			fmt.Fprint(w, "        healthCheck: {path: /healthz}\n")
		}
		fmt.Fprint(w, "        rules:\n")
		shift := i
		if f.moved {
			shift++
		}
		for j := range rulesPerListener {
			fmt.Fprintf(w, "          - {name: rule%d, path: /path%[1]d, serverGroup: group%d}\n", j, (shift+j)%f.listeners)
		}
	}
}

func writeHead(w io.Writer, owner string) {
	fmt.Fprintf(w, "version: 1\nowner: %s\nregion: %s\n", owner, region)
	fmt.Fprint(w, "certificates:\n  - {name: site, certFile: site.pem, keyFile: site.key}\nloadBalancers:\n")
}

func serverIDs(prefix string, n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = fmt.Sprintf("i-%s%d", prefix, i)
	}
	return ids
}

// writeCertificate puts into dir the certificate that every topology names.
func writeCertificate(dir string) error {
	return certtest.New(certtest.Request{}).Write(filepath.Join(dir, "site"))
}

// save writes a topology to a new file in dir, and returns its path.
func save(dir string, t topology) (string, error) {
	file, err := os.CreateTemp(dir, "*.yaml")
	if err != nil {
		return "", err
	}
	w := bufio.NewWriter(file)
	t.write(w)
	return file.Name(), errors.Join(w.Flush(), file.Close())
}
