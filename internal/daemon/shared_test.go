package daemon_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slbsync/slbsync/internal/daemon"
	"github.com/slbsync/slbsync/internal/sim"
	"github.com/slbsync/slbsync/internal/testkit/simtest"
	"github.com/slbsync/slbsync/pkg/rpc"
)

const (
	upload            = "UploadServerCertificate"
	setHTTPS          = "SetLoadBalancerHTTPSListenerAttribute"
	deleteCertificate = "DeleteServerCertificate"
)

func TestASharedCertificateIsUploadedOnceAndDeletedAfterItsLastUser(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1"), https("b", "i-1"), https("c", "i-1")))
		r.write(withCertificate + fleet(https("a", "i-2"), https("b", "i-1"), https("c", "i-1")))
		r.wait(underWay + 15*time.Second)
		r.wantState("loadBalancers/a", daemon.Applying)
		r.TakeWrites()

		r.renew()
		r.wait(2 * time.Second)
		r.wantWrites(upload, setHTTPS, setHTTPS)
		r.wait(aWhile)
		r.wantWrites("RemoveVServerGroupBackendServers", setHTTPS, deleteCertificate)
		r.wantConverged()
	})
}

func TestAnOldCertificateGoesWhenItsPausedUserResumes(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1"), https("b", "i-1")))
		r.setPaused("a", true)
		r.renew()
		r.wait(2 * resync)
		r.wantWrites(upload, setHTTPS)
		r.setPaused("a", false)
		r.wait(40 * time.Second)
		r.wantWrites(setHTTPS, deleteCertificate)
		r.wantConverged()
		r.wantLogged("drift", 0)
	})
}

func TestAFailedUploadHoldsUpOnlyWhatNeedsIt(t *testing.T) {
	bubble(t, func(r *rig) {
		r.renew()
		r.serve(withCertificate + fleet(https("a", "i-1")))
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == upload {
				return sim.Deny
			}
			return sim.NoFault
		})
		r.renew()
		r.wait(20 * time.Minute)
		r.wantWrites()
		r.wantState("certificates/shop", daemon.Failed)
		if o := r.object("loadBalancers/a"); o.State != daemon.Failed || !strings.Contains(o.Error, "certificates/shop") {
			r.t.Errorf("it is %+v", o)
		}
		r.write(withCertificate + fleet(https("a", "{id: i-1, weight: 7}")))
		r.wait(time.Second)
		r.wantWrites(setWeights)

		r.setIntercept(nil)
		r.wait(2*resync + aWhile)
		r.wantWrites(upload, setHTTPS, deleteCertificate)
		r.wantConverged()
	})
}

func acls(office, vpn string) string {
	return fmt.Sprintf("acls:\n  - {name: office, entries: [%s]}\n  - {name: vpn, entries: [%s]}\n", office, vpn)
}

func TestAnACLThatCouldNotBeFilledIsNotBound(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(fleet(tcp("a", "i-1")))
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == "AddAccessControlListEntry" {
				return sim.Deny
			}
			return sim.NoFault
		})
		r.write(acls("192.0.2.1", "192.0.2.2") + fleet(tcp("a", "i-1", "acl: {allow: [office]}")))
		r.wait(2 * resync)
		r.wantWrites("CreateAccessControlList", "CreateAccessControlList")
	})
}

func TestAnACLShrinksOnlyAfterItsUserHasMoved(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(acls("192.0.2.1, 192.0.2.2", "192.0.2.3") + fleet(tcp("a", "i-1", "acl: {allow: [office]}")))
		r.write(acls("192.0.2.1, 192.0.2.4", "192.0.2.2, 192.0.2.3") + fleet(tcp("a", "i-1", "acl: {allow: [vpn]}")))
		r.wait(aWhile)
		r.wantWrites("AddAccessControlListEntry", "AddAccessControlListEntry", setTCP, "RemoveAccessControlListEntry")
		r.wantConverged()
	})
}

func TestAnACLIsNotEditedForOthersWhileItsUserCannotLetGo(t *testing.T) {
	bubble(t, func(r *rig) {
		r.serve(acls("192.0.2.1", "192.0.2.1") + fleet(tcp("a", "i-1", "acl: {allow: [office]}")))
		r.setIntercept(func(call sim.Call) sim.Fault {
			if call.Action == setTCP && call.Params.Get("ListenerPort") == "80" {
				return sim.Deny
			}
			return sim.NoFault
		})
		r.write(acls("192.0.2.1, 192.0.2.4", "192.0.2.1") + fleet(tcp("a", "i-1", "acl: {allow: [vpn]}")))
		// Each try lets the new client in until it is taken back, which waits for reads to catch up.
		const longestTry = 20 * time.Second
		var letIn time.Duration
		for range 1200 {
			if r.wait(time.Second); !r.has("192.0.2.4") {
				letIn = 0
			} else if letIn += time.Second; letIn > longestTry {
				r.t.Fatal("the listener is left to admit a client whom neither file admits")
			}
		}
		r.wantState("acls/office", daemon.Failed)
		r.setIntercept(nil)
		r.wait(2 * resync)
		r.wantConverged()
	})
}

func TestAnEditToOneUserDoesNotReleaseAnACLThatAnotherHolds(t *testing.T) {
	bubble(t, func(r *rig) {
		const allow = "acl: {allow: [office]}"
		extra := "      - {protocol: tcp, port: 81, serverGroup: web}\n"
		r.serve(acls("192.0.2.1", "192.0.2.3") + fleet(tcp("a", "i-1", allow)+extra, tcp("b", "i-1", allow)))
		more := acls("192.0.2.1, 192.0.2.2", "192.0.2.3")
		r.write(more + fleet(tcp("a", "i-1", allow), tcp("b", "i-1", allow)))
		r.wait(aWhile)
		r.wantState("acls/office", daemon.Held)
		r.write(more + fleet(tcp("a", "i-1", allow), tcp("b", "{id: i-1, weight: 7}", allow)))
		r.wait(aWhile)
		r.wantWrites(setWeights)

		r.write(more + fleet(tcp("a", "i-1", allow)+extra, tcp("b", "{id: i-1, weight: 7}", allow)))
		r.wait(2 * time.Second)
		r.wantWrites("AddAccessControlListEntry")
		r.wantConverged()
	})
}

func TestAnEditInAFleetReadsOnlyTheLoadBalancerItTouches(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Request.Prune, r.cfg.Resync, r.cfg.Survey = true, 0, true
		balancers := make([]string, 1000)
		for i := range balancers {
			balancers[i] = https(fmt.Sprint("lb-", i), "i-1, i-2")
		}
		r.renew()
		r.write(withCertificate + fleet(balancers...))
		r.start()
		r.wait(time.Hour)
		if writes := r.TakeWrites(); count(writes, upload) != 1 || count(writes, "StartLoadBalancerListener") != 2000 {
			r.t.Fatalf("the fleet was not built: %s", r.status().Summary)
		}
		r.reset()

		balancers[500] = https("lb-500", "i-1, {id: i-2, weight: 7}")
		r.write(withCertificate + fleet(balancers...))
		r.wait(time.Hour)
		r.wantWrites(setWeights)
		calls, id := r.takeCalls(), r.id("lb-500")
		if len(calls) > 32 {
			r.t.Errorf("it made %d calls: %v", len(calls), simtest.Actions(calls))
		}
		for _, call := range calls {
			sent := call.Params.Encode()
			ofIt := strings.Contains(sent, id) || strings.Contains(sent, "lb-500")
			if !ofIt && !slices.Contains([]string{"DescribeServerCertificates", "DescribeVServerGroupAttribute", setWeights}, call.Action) {
				r.t.Errorf("%s %s is not about it", call.Action, sent)
			}
		}
	})
}

func TestAnEditGoesAheadOfAResyncThatHasUsedUpTheSlots(t *testing.T) {
	bubble(t, func(r *rig) {
		r.cfg.Client = func(region string) (rpc.Config, error) {
			cfg, err := r.client(region)
			cfg.Parallel = 1
			return cfg, err
		}
		balancers := make([]string, 60)
		for i := range balancers {
			balancers[i] = tcp(fmt.Sprint("lb-", i), "i-1")
		}
		r.serve(fleet(balancers...))
		r.hangUp()
		r.wait(500 * time.Millisecond)
		balancers[59] = tcp("lb-59", "{id: i-1, weight: 7}")
		r.write(fleet(balancers...))
		r.wait(time.Second)
		r.wantWrites(setWeights)
	})
}
