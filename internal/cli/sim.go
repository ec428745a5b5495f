package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/slbsync/slbsync/internal/clock"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/pkg/rpc"
)

// rehearsal lets an empty group be bound, as the Kubernetes controller does
// with the real service, so that a topology for an autoscaler can be tried.
var rehearsal = sim.Lenient{EmptyGroups: true}

// servedSim is a simulator on a socket.
type servedSim struct {
	cloud  *sim.Server
	server *http.Server
	url    string
}

func serveSim(address string, opts sim.Options) (*servedSim, error) {
	cloud, err := sim.New(opts)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, errors.Join(err, cloud.Close())
	}
	s := &servedSim{cloud: cloud, server: &http.Server{Handler: cloud, ReadHeaderTimeout: time.Minute}, url: "http://" + listener.Addr().String()}
	go func() { _ = s.server.Serve(listener) }() // It ends with close, or else its clients report the failure.
	return s, nil
}

// close loses nothing, since the state file is written with every change.
func (s *servedSim) close() {
	_ = s.server.Close()
	_ = s.cloud.Close()
}

// embeddedSim is the simulator behind --sim. It shares a fast clock with its client.
type embeddedSim struct {
	*servedSim
	clock *clock.Fast
}

func startEmbeddedSim(stateFile string) (*embeddedSim, error) {
	fast := &clock.Fast{}
	served, err := serveSim("127.0.0.1:0", sim.Options{StateFile: stateFile, Now: fast.Now, Lenient: rehearsal, Quotas: sim.LargeQuotas()})
	if err != nil {
		return nil, err
	}
	// Time passes between two commands as well, so the checks that the last one began have their verdicts.
	served.cloud.Advance(time.Minute)
	return &embeddedSim{served, fast}, nil
}

func (s *embeddedSim) configure(cfg *rpc.Config) {
	cfg.Endpoint, cfg.Clock = s.url, s.clock
	cfg.Credentials = rpc.Credentials{AccessKeyID: sim.AccessKeyID, AccessKeySecret: sim.AccessKeySecret}
}

type simFlags struct {
	sim.Options
	listen, policy       string
	largeQuotas, lenient bool
	speed                float64
}

func (f *simFlags) options() (opts sim.Options, err error) {
	opts = f.Options
	opts.Lenient = rehearsal
	if f.lenient {
		opts.Lenient = sim.AllLenient()
	}
	for _, p := range []float64{opts.Faults.Throttle, opts.Faults.Busy, opts.Faults.Fail, opts.Faults.LoseReply} {
		if !(p >= 0 && p <= 1) {
			return opts, errors.New("--throttle, --busy, --fail and --lose-reply are probabilities, from 0 to 1")
		}
	}
	if !(f.speed > 0 && f.speed <= 10_000) {
		return opts, errors.New("--speed must be above 0, and at most 10000")
	}
	start := time.Now()
	opts.Now = func() time.Time { return start.Add(time.Duration(float64(time.Since(start)) * f.speed)) }
	if f.largeQuotas {
		opts.Quotas = sim.LargeQuotas()
	}
	if f.policy != "" {
		opts.Policy, err = os.ReadFile(f.policy)
	}
	return opts, err
}

func (a *app) simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Serve the simulator, for --endpoint and for other programs",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return a.runSim(cmd.Context(), &f) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8700", "the `address` to serve on; port 0 picks a free one")
	flags.StringVar(&f.StateFile, "state", "", "keep the cloud in this `file` rather than in memory")
	waitFlag(flags, &f.Latency, "latency", 0, "delay every call by this long")
	waitFlag(flags, &f.ReadLag, "read-lag", 0, "answer every read from the state as it was this long ago")
	flags.BoolVar(&f.lenient, "lenient", false, "take the kinder answer wherever the service's behaviour is not established")
	flags.IntVar(&f.WriteRate, "write-rate", 0, "calls of each writing action allowed in a rate window; 0 is no limit")
	flags.IntVar(&f.ReadRate, "read-rate", 0, "calls of each reading action allowed in a rate window; 0 is no limit")
	waitFlag(flags, &f.RateWindow, "rate-window", time.Minute, "the window of --write-rate and --read-rate")
	flags.BoolVar(&f.largeQuotas, "large-quotas", false, "raise the quotas that bound a fleet")
	flags.StringVar(&f.policy, "policy", "", "enforce the RAM policy in this `file`")
	flags.Float64Var(&f.speed, "speed", 1, "run the service's clock this many times as fast")
	flags.Float64Var(&f.Faults.Throttle, "throttle", 0, "probability that a call is throttled")
	flags.Float64Var(&f.Faults.Busy, "busy", 0, "probability that a call meets a lock")
	flags.Float64Var(&f.Faults.Fail, "fail", 0, "probability that a call fails before it has any effect")
	flags.Float64Var(&f.Faults.LoseReply, "lose-reply", 0, "probability that a call takes effect and its reply is lost")
	flags.Uint64Var(&f.Faults.Seed, "seed", 0, "seed of those faults")
	cmd.AddCommand(a.simInstanceCommand())
	return cmd
}

func (a *app) runSim(ctx context.Context, f *simFlags) error {
	if a.cloud.simFile != "" {
		return errors.New("sim keeps its cloud in the file given with --state, not --sim")
	}
	opts, err := f.options()
	if err != nil {
		return err
	}
	served, err := serveSim(f.listen, opts)
	if err != nil {
		return err
	}
	defer served.close()
	// The simulator's one key is public, and opens nothing else.
	_, err = fmt.Fprintf(a.stdout, "export SLBSYNC_ENDPOINT=%s\nexport ALIBABA_CLOUD_ACCESS_KEY_ID=%s\nexport ALIBABA_CLOUD_ACCESS_KEY_SECRET=%s\n",
		served.url, sim.AccessKeyID, sim.AccessKeySecret)
	if err != nil {
		return err
	}
	a.log.Info("the simulator is serving at " + served.url)
	<-ctx.Done()
	return nil
}
