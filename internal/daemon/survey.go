package daemon

import (
	"maps"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/output/status"
)

// surveys read what no plan needs: the health of every backend, and when
// certificates expire. One follows each resync, and a narrow one each job.
type surveys struct {
	running, all bool
	stale        map[model.Address]bool

	balancers    map[model.Address]status.LoadBalancer
	certificates map[model.Address][]status.Certificate
}

func (v *surveys) wantAll() { v.all = true }

func (v *surveys) want(address model.Address) {
	if v.stale == nil {
		v.stale = map[model.Address]bool{}
	}
	v.stale[address] = true
}

func (v *surveys) forget() { v.balancers, v.certificates = nil, nil }

func (s *site) survey() {
	v := &s.surveys
	if v.running || (!v.all && v.stale == nil) {
		return
	}
	scope, stale := s.daemon.cfg.Request.Only, v.stale
	if !v.all {
		scope = func(a model.Address) bool { return stale[a] }
	}
	v.all, v.stale = false, nil
	e, err := s.daemon.regions.Engine(s.want.Region)
	if !s.daemon.cfg.Survey || err != nil {
		return
	}
	v.running = true
	ctx, want := background(s.reads), s.want
	s.spawn(func() func() {
		report, err := status.Collect(ctx, e.Reader, want, scope)
		return func() {
			if v.running = false; ctx.Err() != nil {
				return
			}
			if err != nil {
				s.log.Warn("could not read health and expiry", zap.Error(err))
			}
			s.keep(report)
		}
	})
}

// keep takes in a report, and drops what is no longer declared.
func (s *site) keep(report status.Report) {
	v := &s.surveys
	if v.balancers == nil {
		v.balancers, v.certificates = map[model.Address]status.LoadBalancer{}, map[model.Address][]status.Certificate{}
	}
	for _, lb := range report.LoadBalancers {
		v.balancers[model.LoadBalancers.Address(lb.Name)] = lb
	}
	fresh := map[model.Address][]status.Certificate{}
	for _, c := range report.Certificates {
		fresh[AddressOf(c)] = append(fresh[AddressOf(c)], c)
	}
	maps.Copy(v.certificates, fresh)
	maps.DeleteFunc(v.balancers, func(a model.Address, _ status.LoadBalancer) bool { return !s.declares(a) })
	maps.DeleteFunc(v.certificates, func(a model.Address, _ []status.Certificate) bool { return !s.declares(a) })
}

func (s *site) declares(a model.Address) bool {
	return s.objects[a] != nil && s.objects[a].declared != nil
}

// AddressOf returns the address that a live certificate is declared under.
func AddressOf(c status.Certificate) model.Address {
	if c.CA {
		return model.CACertificates.Address(c.Name)
	}
	return model.Certificates.Address(c.Name)
}
