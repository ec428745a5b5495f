package engine_test

import (
	"testing"
	"time"
)

// An earlier run's trial may be hours old, and its old backends shut down.

var toWeb2 = edit(withSuccessors, "serverGroup: web\n", "serverGroup: web2\n")

// givenOldTrial begins with a trial of web2 whose run was killed long ago, and some servers that have died since.
func givenOldTrial(t *testing.T, dead ...string) *story {
	s := given(t, withSuccessors)
	s.Advance(time.Minute)
	s.killAfter(setListener, 1, toWeb2, noProbe)
	s.sicken(dead...)()
	s.Advance(time.Hour)
	return s
}

func TestAnOldTrialDoesNotGoBackToDeadBackendsWhileItServes(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2", "i-web3")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "not switched back, since the old backends are not healthy")
	s.converge(toWeb2)
}

func TestAnOldTrialGoesBackToBackendsThatPassAProbe(t *testing.T) {
	s := givenOldTrial(t, "i-web3")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(toWeb2)
	wantFailure(t, outcome, "; switched back")
	if group := s.ask("shop.example/")()[0].GroupName; group != "web" {
		t.Errorf("the requests go to %s", group)
	}
}

func TestARevertOfAnOldTrialThatServesIsProbed(t *testing.T) {
	s := givenOldTrial(t, "i-web1", "i-web2")
	s.neverFails(0, "shop.example/")
	outcome, _ := s.apply(withSuccessors)
	wantFailure(t, outcome, "no request was moved")
}

func TestTheWayBackOfAnOldTrialThatIsDownWaitsForNoProbe(t *testing.T) {
	for name, body := range map[string]string{"the same files": toWeb2, "a revert": withSuccessors} {
		t.Run(name, func(t *testing.T) {
			s := givenOldTrial(t, "i-web3", "i-web4")
			if _, writes := s.apply(body); writes[0].Action != setListener {
				t.Errorf("the run begins with %s", writes[0].Action)
			}
			s.wantServed("shop.example/")
		})
	}
}
