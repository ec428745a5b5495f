//go:build unix

package lock_test

import (
	"context"
	"errors"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slbsync/slbsync/internal/daemon/lock"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/testkit/etcdtest"
)

const region = "cn-hangzhou"

// config has a lease so long that nothing in a test can be due to its running out.
func config(url, holder string) *lock.Config {
	return &lock.Config{Endpoints: []string{url}, Prefix: "/slbsync", TTL: time.Hour, Holder: holder}
}

func take(t *testing.T, cfg *lock.Config, owner, region string) *lock.Lease {
	t.Helper()
	lease, err := cfg.Take(t.Context(), owner, region)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(lease.Release)
	return lease
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("the error is %v, want one with %q", err, part)
		}
	}
}

func TestOneWriterPerOwnerAndRegion(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	first, second := config(etcd.URL, "the first"), config(etcd.URL, "the second")
	lease := take(t, first, "shop-prod", region)
	take(t, second, "shop", region)
	take(t, second, "shop-prod", region+"-finance")
	_, err := second.Take(t.Context(), "shop-prod", region)
	wantError(t, err, "shop-prod", region, "held by the first")

	told, won := make(chan string, 1), make(chan error)
	go func() {
		lease, err := second.Await(t.Context(), "shop-prod", region, func(holder string) { told <- holder })
		if err == nil {
			t.Cleanup(lease.Release)
			err = lock.BeforeWrite(lease.Guard(t.Context()), "")
		}
		won <- err
	}()
	if holder := <-told; holder != "the first" {
		t.Errorf("the standby was told of %q", holder)
	}
	guarded := lease.Guard(t.Context())
	if err := lock.BeforeWrite(guarded, ""); err != nil {
		t.Errorf("the holder may not write: %v", err)
	}
	lease.Release()
	wantError(t, lock.BeforeWrite(guarded, ""), "released")
	if err := <-won; err != nil {
		t.Errorf("the standby may not write: %v", err)
	}
}

func TestAStandbyThatGivesUpLeavesNoKey(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	take(t, config(etcd.URL, "the first"), "shop", region)
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := config(etcd.URL, "the second").Await(ctx, "shop", region, func(string) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Fatalf("the error is %v", err)
	}
	if keys, err := etcd.Client.Get(t.Context(), "/slbsync/shop/"+region+"/", clientv3.WithPrefix()); err != nil || keys.Count != 1 {
		t.Errorf("the keys are %v, %v", keys, err)
	}
}

func TestALockThatIsTakenAwayStopsTheVeryNextWrite(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	for name, takeAway := range map[string]func(){
		"revoked": func() { etcd.RevokeAll(t) },
		"deleted": func() { _, _ = etcd.Client.Delete(t.Context(), "/slbsync/", clientv3.WithPrefix()) },
	} {
		guarded := take(t, config(etcd.URL, "the first"), name, region).Guard(t.Context())
		takeAway()
		wantError(t, lock.BeforeWrite(guarded, ""), "taken away")
		<-guarded.Done()
	}
}

func TestALeaseIsRenewedAndEndsByItsOwnDeadlineWhenEtcdIsSilent(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	cfg := config(etcd.URL, "the first")
	cfg.TTL = 6 * time.Second
	guarded := take(t, cfg, "shop", region).Guard(t.Context())
	time.Sleep(cfg.TTL)
	if err := lock.BeforeWrite(guarded, ""); err != nil {
		t.Fatalf("it was not renewed: %v", err)
	}
	if err := etcd.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	// The signal takes a moment to stop all of etcd's threads.
	var err error
	for err == nil {
		err = lock.BeforeWrite(guarded, "")
	}
	wantError(t, err, "could not be renewed")
	<-guarded.Done()
}

func TestTLSAndAuthentication(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.StartSecured(t)
	stranger, _, _ := etcdtest.Certificate(t)
	for name, tc := range map[string]struct {
		change func(*lock.Config)
		want   string
	}{
		"right":           {func(*lock.Config) {}, ""},
		"wrong password":  {func(c *lock.Config) { c.Password = model.NewSecret("guessed") }, "invalid user ID or password"},
		"wrong prefix":    {func(c *lock.Config) { c.Prefix = "/other" }, "permission denied"},
		"wrong authority": {func(c *lock.Config) { c.CAFile = stranger }, "unknown authority"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := config(etcd.URL, "the first")
			cfg.CAFile, cfg.CertFile, cfg.KeyFile = etcd.CertFile, etcd.CertFile, etcd.KeyFile
			cfg.User, cfg.Password = etcdtest.User, model.NewSecret(etcdtest.Password)
			tc.change(cfg)
			if tc.want == "" {
				if err := lock.BeforeWrite(take(t, cfg, "shop", region).Guard(t.Context()), ""); err != nil {
					t.Error(err)
				}
				return
			}
			_, err := cfg.Take(t.Context(), "shop", region)
			if wantError(t, err, etcd.URL, tc.want); strings.Contains(err.Error(), cfg.Password.Reveal()) {
				t.Errorf("the error shows the password: %v", err)
			}
		})
	}
}

func TestAnEtcdThatIsNotThereIsNamed(t *testing.T) {
	t.Parallel()
	address := etcdtest.FreeAddress(t)
	_, err := config(address, "the first").Take(t.Context(), "shop", region)
	wantError(t, err, address, "connection refused")
}

func TestValidate(t *testing.T) {
	cert, key, _ := etcdtest.Certificate(t)
	for want, change := range map[string]func(*lock.Config){
		"no URL":               func(c *lock.Config) { c.Endpoints = nil },
		"is not a URL":         func(c *lock.Config) { c.Endpoints = []string{"127.0.0.1"} },
		"must not hold a user": func(c *lock.Config) { c.Endpoints = []string{"https://me:hidden@127.0.0.1:2379"} },
		"plain HTTP":           func(c *lock.Config) { c.Endpoints = append(c.Endpoints, "http://127.0.0.1:2379") },
		"at least 2s":          func(c *lock.Config) { c.TTL = time.Second },
		"go together":          func(c *lock.Config) { c.CertFile = cert },
		"holds no certificate": func(c *lock.Config) { c.CAFile = key },
		"client certificate":   func(c *lock.Config) { c.CertFile, c.KeyFile = cert, cert },
	} {
		cfg := config("https://127.0.0.1:2379", "")
		if err := cfg.Validate(); err != nil {
			t.Fatal(err)
		}
		change(cfg)
		err := cfg.Validate()
		if wantError(t, err, want); strings.Contains(err.Error(), "hidden") {
			t.Errorf("the error shows the password: %v", err)
		}
	}
}
