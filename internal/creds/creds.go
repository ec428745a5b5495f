// Package creds finds Alibaba Cloud credentials: systemd's first, then along the
// vendor's usual chain.
//
// It composes the chain itself from the providers of credentials-go. The
// library's own chain has no lock, sticks to a provider that failed, moves on to
// the instance role after a mistyped profile name, and copies files into its errors.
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

// source is one link of the chain.
type source struct {
	// open returns nil, nil if the source is not set up.
	open func() (fetcher, error)
	// chosen, if set, tells whether the user asked for this source. Its failure is
	// then final: the next one might act as somebody else.
	chosen func() bool
}

// Provider is an [rpc.CredentialsProvider]. It is safe for concurrent use.
type Provider struct {
	sources []source
	lookups singleflight.Group
	stale   atomic.Bool

	mu      sync.Mutex
	current fetcher
	worked  int // the index of the source that last gave credentials, or -1
}

// New returns a provider. Nothing is read or contacted until it is first asked.
func New() *Provider { return &Provider{sources: chain(), worked: -1} }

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

// search walks the chain and keeps the first source that works. One that has
// worked before is not passed over when it fails.
func (p *Provider) search() (rpc.Credentials, error) {
	var problems []string
	for i, s := range p.sources {
		fetch, err := s.open()
		if fetch != nil {
			var creds rpc.Credentials
			if creds, err = fetch(); err == nil {
				p.current, p.worked = fetch, i
				return creds, nil
			}
		}
		switch {
		case err == nil:
		case i == p.worked, s.chosen != nil && s.chosen():
			return rpc.Credentials{}, err
		case !errors.Is(err, errInstanceRole):
			problems = append(problems, err.Error())
		}
	}
	return rpc.Credentials{}, notFound(problems)
}

// terraformNames are variables that Terraform reads and the vendor's chain does not.
var terraformNames = []string{
	"ALICLOUD_ACCESS_KEY", "ALICLOUD_SECRET_KEY", "ALICLOUD_SECURITY_TOKEN", "ALICLOUD_PROFILE",
	"ALIBABACLOUD_ACCESS_KEY_ID", "ALIBABACLOUD_ACCESS_KEY_SECRET", "ALIBABACLOUD_SECURITY_TOKEN",
}

func notFound(problems []string) error {
	if set := slices.DeleteFunc(slices.Clone(terraformNames), func(name string) bool { return os.Getenv(name) == "" }); len(set) > 0 {
		problems = append(problems, "Terraform's variables are not read: "+strings.Join(set, ", "))
	}
	details := ""
	if len(problems) > 0 {
		details = " (" + strings.Join(problems, "; ") + ")"
	}
	return fmt.Errorf("no Alibaba Cloud credentials found%s; set %s and %s, run \"aliyun configure\", or give this ECS instance a RAM role",
		details, envKeyID, envSecret)
}
