// Package creds finds Alibaba Cloud credentials: systemd's first, then along the
// vendor's usual chain.
//
// It composes the chain itself from the providers of credentials-go. The
// library's own chain has no lock, sticks to a provider that failed, moves on to
// another identity when a source fails, and copies files into its errors.
package creds

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"github.com/slbsync/slbsync/pkg/rpc"
)

// fetcher returns the present credentials of one source, renewed if need be.
type fetcher func() (rpc.Credentials, error)

// source is one link of the chain. It returns a [notSetUp] error, when opened or
// first asked, to let the search go on. Any other failure is final: the next
// source might act as somebody else.
type source struct {
	name string
	open func() (fetcher, error)
}

// notSetUp says that the user has not set a source up.
type notSetUp struct {
	hint  string // shown if no source is set up
	cause error  // the failure that shows it, if there is one
}

func (n notSetUp) Error() string {
	if n.cause != nil {
		return n.cause.Error()
	}
	return "not set up"
}

// Provider is an [rpc.CredentialsProvider]. It is safe for concurrent use.
type Provider struct {
	lookups singleflight.Group
	stale   atomic.Bool

	mu      sync.Mutex
	current fetcher
	sources []source
	settled bool // a source has worked, and is the only one left
}

// New returns a provider. Nothing is read or contacted until it is first asked.
func New() *Provider { return &Provider{sources: chain()} }

// Credentials returns the present credentials. Callers that ask at the same time
// share one lookup, and so one wait if it fails.
func (p *Provider) Credentials(ctx context.Context) (rpc.Credentials, error) {
	if err := ctx.Err(); err != nil {
		return rpc.Credentials{}, err
	}
	select {
	case result := <-p.lookups.DoChan("", func() (any, error) { return p.lookup() }):
		return result.Val.(rpc.Credentials), result.Err
	case <-ctx.Done():
		return rpc.Credentials{}, ctx.Err()
	}
}

// Invalidate makes the next request read the files and ask the servers again.
func (p *Provider) Invalidate() {
	p.stale.Store(true)
	p.lookups.Forget("")
}

func (p *Provider) lookup() (rpc.Credentials, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if stale := p.stale.Swap(false); p.current != nil && !stale {
		creds, err := p.current()
		if err != nil {
			p.current = nil
		}
		return creds, err
	}
	p.current = nil
	return p.search()
}

// search walks the chain to the first source that is set up. Once that has
// worked, no other is ever used, so that a process keeps its identity.
func (p *Provider) search() (rpc.Credentials, error) {
	var hints []string
	for _, s := range p.sources {
		var creds rpc.Credentials
		fetch, err := s.open()
		if err == nil {
			creds, err = fetch()
		}
		if err == nil {
			p.current, p.sources, p.settled = fetch, []source{s}, true
			return creds, nil
		}
		absent, ok := errors.AsType[notSetUp](err)
		switch {
		case !ok:
			return rpc.Credentials{}, err
		case p.settled:
			return rpc.Credentials{}, fmt.Errorf("the credentials in use came from %s, which has none now; restore them, or restart to use another source", s.name)
		case absent.hint != "":
			hints = append(hints, absent.hint)
		}
	}
	return rpc.Credentials{}, notFound(hints)
}

// terraformNames are variables that Terraform reads and the vendor's chain does not.
var terraformNames = []string{
	"ALICLOUD_ACCESS_KEY", "ALICLOUD_SECRET_KEY", "ALICLOUD_SECURITY_TOKEN", "ALICLOUD_PROFILE",
	"ALIBABACLOUD_ACCESS_KEY_ID", "ALIBABACLOUD_ACCESS_KEY_SECRET", "ALIBABACLOUD_SECURITY_TOKEN",
}

func notFound(hints []string) error {
	if set := slices.DeleteFunc(slices.Clone(terraformNames), func(name string) bool { return os.Getenv(name) == "" }); len(set) > 0 {
		hints = append(hints, "Terraform's variables are not read: "+strings.Join(set, ", "))
	}
	details := ""
	if len(hints) > 0 {
		details = " (" + strings.Join(hints, "; ") + ")"
	}
	return fmt.Errorf("no Alibaba Cloud credentials found%s; set %s and %s, run \"aliyun configure\", or give this ECS instance a RAM role",
		details, envKeyID, envSecret)
}
