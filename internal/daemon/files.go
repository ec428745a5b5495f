package daemon

import (
	"reflect"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/slbsync/slbsync/internal/daemon/source"
	"github.com/slbsync/slbsync/internal/model"
	"github.com/slbsync/slbsync/internal/text"
	"github.com/slbsync/slbsync/pkg/spec"
)

func (d *Daemon) takeIn(update source.Update) {
	d.noteWatcher(update.WatchErr)
	d.files = update
	switch {
	case update.Removal != "":
		d.log.Info("the files have lost something; waiting for them to settle", zap.String("lost", text.Clean(update.Removal)), zap.Duration("wait", d.cfg.Files.SettleRemoval))
	case update.Err != nil && update.Err.Error() != d.invalid:
		d.invalid = update.Err.Error()
		d.log.Error("the files are invalid; nothing new is started until they are mended", zap.Error(update.Err))
	case update.State == source.Valid:
		if update.Result != d.accepted {
			d.accept(update.Result)
		}
		for _, s := range d.sites {
			s.ask(d.resyncWanted, d.retryWanted)
		}
		d.resyncWanted, d.retryWanted = false, false
	}
}

func (d *Daemon) noteWatcher(err error) {
	switch was := d.files.WatchErr; {
	case err != nil && was == nil:
		d.log.Error("cannot watch the files; looking at them every few seconds instead", zap.Error(err))
	case err == nil && was != nil:
		d.log.Info("the files are watched again")
	}
}

func (d *Daemon) accept(result *spec.Result) {
	for _, warning := range result.Warnings {
		if d.accepted == nil || !slices.Contains(d.accepted.Warnings, warning) {
			d.log.Warn(warning.String())
		}
	}
	d.log.Info("loaded the files", zap.Int("files", len(result.Files)), zap.Int("topologies", len(result.Topologies)))
	d.accepted, d.invalid = result, ""
	for key, s := range d.sites {
		switch i := slices.IndexFunc(result.Topologies, func(t *model.Topology) bool { return keyOf(t) == key }); {
		case s.retired:
		case i >= 0:
			s.edit(result.Topologies[i])
		default:
			s.log.Warn("no file has this owner and region any more; its objects are left as they are")
			s.retire()
		}
	}
}

// declaration is a top-level object of any kind, as the files have it.
type declaration interface{ Ident() *model.Identity }

func declarations(t *model.Topology, scope model.Scope) map[model.Address]declaration {
	all := map[model.Address]declaration{}
	declare(all, model.Certificates, t.Certificates)
	declare(all, model.CACertificates, t.CACertificates)
	declare(all, model.ACLs, t.ACLs)
	declare(all, model.TLSPolicies, t.TLSPolicies)
	declare(all, model.LoadBalancers, t.LoadBalancers)
	scope = scope.Widen(t)
	for address := range all {
		if !scope.Has(address) {
			delete(all, address)
		}
	}
	return all
}

func declare[T declaration](all map[model.Address]declaration, kind model.Kind, objects []T) {
	for _, o := range objects {
		all[kind.Address(o.Ident().Name)] = o
	}
}

// edit takes a new topology, and makes due only what it changes.
func (s *site) edit(want *model.Topology) {
	s.want = want
	declared, now := declarations(want, s.daemon.cfg.Request.Only), time.Now()
	var leaving []model.Address
	for address, o := range s.objects {
		if o.declared != nil && declared[address] == nil {
			s.revise(o, nil, now)
			if !s.daemon.cfg.Request.Prune {
				s.logOf(o).Info("no longer declared; without --prune nothing is deleted")
			}
			if o.job != nil {
				leaving = append(leaving, address)
			} else if s.term == nil {
				delete(s.objects, address) // A standby's first resync finds what is left of it.
			}
		}
	}
	changed := map[model.Address]bool{}
	for address, d := range declared {
		o := s.object(address)
		if reflect.DeepEqual(o.declared, d) {
			o.declared = d // An old topology is not kept alive by one of its objects.
			continue
		}
		isNew := o.declared == nil
		s.revise(o, d, now)
		if isShared(address) {
			changed[address] = true
		}
		// A new name may stand for an object that a job is still changing under its old one.
		if isNew && leaving != nil {
			s.await(o, leaving, now)
		}
	}
	for _, user := range s.users(changed) {
		s.reopen(user, now)
	}
}

// revise gives an object a new declaration, or none, and a fresh start.
func (s *site) revise(o *object, d declaration, now time.Time) {
	o.declared = d
	s.reopen(o, now)
	if o.job != nil {
		o.job.run.Stop(o.address)
	}
}

// reopen makes an object due, and voids what was found out about it.
func (s *site) reopen(o *object, now time.Time) {
	o.revision++
	o.state, o.dueAt, o.pass, o.inSync, o.drifted = Pending, now, nil, false, false
	o.failures, o.postponed = 0, 0
	o.discovered, o.pollProblem = nil, ""
	delete(s.waiting, o)
}

// users returns the load balancers that are declared to use any of some shared objects.
func (s *site) users(shared map[model.Address]bool) []*object {
	if len(shared) == 0 {
		return nil
	}
	var found []*object
	for _, o := range s.objects {
		if lb, ok := o.declared.(*model.LoadBalancer); ok && slices.ContainsFunc(lb.SharedRefs(), func(a model.Address) bool { return shared[a] }) {
			found = append(found, o)
		}
	}
	return found
}

func isShared(a model.Address) bool {
	kind, _ := a.Top()
	return kind.Shared()
}
