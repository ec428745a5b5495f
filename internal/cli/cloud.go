package cli

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/pflag"
	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/creds"
	"github.com/slbsync/slbsync/internal/daemon/lock"
	"github.com/slbsync/slbsync/internal/engine"
	"github.com/slbsync/slbsync/internal/metrics"
	"github.com/slbsync/slbsync/internal/output/logs"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// anyRegion stands in where the region makes no difference.
const anyRegion = "cn-hangzhou"

// cloud is how the program reaches the service, or the simulator in its place.
type cloud struct {
	flags                   *pflag.FlagSet
	endpoint, simFile       string
	ownerAccount            string
	ecsEndpoint, prometheus string
	signature               *choice
	parallel                int
	writeRate, readRate     int
	rateWindow              time.Duration

	mu          sync.Mutex
	credentials rpc.CredentialsProvider
	sim         *embeddedSim
}

func (c *cloud) register(flags *pflag.FlagSet) {
	c.flags = flags
	flags.StringVar(&c.simFile, "sim", "", "run against the built-in simulator, with its state in this `file`")
	flags.StringVar(&c.endpoint, "endpoint", "", "the API's `URL`, in place of the region's")
	flags.StringVar(&c.ecsEndpoint, "ecs-endpoint", "", "the `URL` of the ECS API, for discover, in place of the region's")
	flags.StringVar(&c.ownerAccount, "resource-owner-account", "", "act on the resources of this other `account`")
	flags.StringVar(&c.prometheus, "prometheus", "", "the `URL` of the Prometheus that judges canaries; log in with SLBSYNC_PROMETHEUS_TOKEN, or SLBSYNC_PROMETHEUS_USER and SLBSYNC_PROMETHEUS_PASSWORD")
	c.signature = choiceFlag(flags, "signature", "", "how to sign requests", string(rpc.ACS3), string(rpc.V1))
	flags.IntVar(&c.parallel, "parallel", 32, "most API calls in flight")
	flags.IntVar(&c.writeRate, "write-rate", 90, "most calls of each writing action in a rate window; 0 is no limit")
	flags.IntVar(&c.readRate, "read-rate", 3000, "most calls of each reading action in a rate window; 0 is no limit")
	waitFlag(flags, &c.rateWindow, "rate-window", time.Minute, "the window of --write-rate and --read-rate")
}

// rate turns a flag into the client's terms, in which 0 is the documented quota.
func (c *cloud) rate(name string, value int) int {
	switch {
	case !c.flags.Lookup(name).Changed:
		return 0
	case value == 0:
		return rpc.Unlimited
	}
	return value
}

// config returns a client's settings for a region, without hooks.
func (c *cloud) config(region string) (rpc.Config, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.parallel < 1:
		return rpc.Config{}, errors.New("--parallel must be at least 1")
	case c.writeRate < 0 || c.readRate < 0 || c.rateWindow == 0:
		return rpc.Config{}, errors.New("--write-rate and --read-rate must not be negative, nor --rate-window zero")
	}
	cfg := rpc.Config{
		Region: region, Endpoint: c.endpoint, Signature: rpc.Signature(c.signature.value), ResourceOwnerAccount: c.ownerAccount,
		UserAgent: "slbsync/" + currentVersion(), Parallel: c.parallel,
		WriteRate: c.rate("write-rate", c.writeRate), ReadRate: c.rate("read-rate", c.readRate), RateWindow: c.rateWindow,
	}
	if !c.flags.Lookup("sim").Changed {
		if c.credentials == nil {
			c.credentials = creds.New()
		}
		cfg.Credentials = c.credentials
		return cfg, nil
	}
	// An unset shell variable must not turn a rehearsal into the real thing.
	if c.simFile == "" {
		return cfg, errors.New("--sim needs the name of a state file")
	}
	if c.sim == nil {
		var err error
		if c.sim, err = startEmbeddedSim(c.simFile); err != nil {
			return cfg, err
		}
	}
	c.sim.configure(&cfg)
	return cfg, nil
}

// check finds a mistake in the flags before any region is known. It contacts nothing.
func (c *cloud) check() error {
	services, err := c.services()
	if err != nil {
		return err
	}
	cfg, err := c.config(anyRegion)
	if err == nil {
		_, err = engine.NewWithECS(cfg, services.ECSEndpoint)
	}
	return err
}

// services returns what engines use beside SLB. It contacts nothing.
func (c *cloud) services() (s engine.Services, err error) {
	if c.flags.Changed("ecs-endpoint") && c.ecsEndpoint == "" {
		return s, errors.New("--ecs-endpoint is empty; give it a value, or leave it out")
	}
	if !c.flags.Changed("sim") {
		s.ECSEndpoint = c.ecsEndpoint
	}
	if c.flags.Changed("prometheus") {
		if s.Metrics, err = metrics.New(c.prometheus); err != nil {
			return s, fmt.Errorf("--prometheus: %w", err)
		}
	}
	return s, nil
}

// clock returns the clock of the cloud, which under --sim skips every wait.
func (c *cloud) clock() (rpc.Clock, error) {
	cfg, err := c.config(anyRegion)
	if cfg.Clock == nil {
		return clock.Real{}, err
	}
	return cfg.Clock, err
}

func (c *cloud) close() {
	if c.sim != nil {
		c.sim.close()
	}
}

// client returns a region's settings with the hooks of a command, and names the services beside SLB.
func (a *app) client(region string) (cfg rpc.Config, err error) {
	if a.regions.Services, err = a.cloud.services(); err != nil {
		return cfg, err
	}
	cfg, err = a.cloud.config(region)
	cfg.OnAttempt, cfg.OnWait = logs.Attempts(a.log, zap.DebugLevel), logs.Waits(a.log)
	cfg.BeforeWrite = lock.BeforeWrite
	return cfg, err
}
