package cell

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

var hill = Plan{Type: AdHoc, Name: "hill", Channel: 1, MulticastMbit: 12}

func expectProblem(t *testing.T, o Outcome, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(o.Problem), want) {
		t.Fatalf("got %+v, want the problem %q", o, want)
	}
}

func (p *pi) expectJoined(t *testing.T, plan Plan, within time.Duration) {
	t.Helper()
	if o := p.run(plan, within, p.finds); !o.InCell || o.Problem != nil || p.ssid != plan.Name || int(p.mhz) != plan.MHz() || p.dozing {
		t.Fatalf("got %+v, and the radio is %+v", o, p)
	}
}

func TestAPiJoinsOnceAndStays(t *testing.T) {
	p := newPi()
	p.expectJoined(t, hill, time.Second)
	p.dozing = true
	p.expectJoined(t, hill, time.Hour)
	p.expectChanges(t, "down type up join")

	p.keeper = &Keeper{name: "wlan0", host: p} // meshd restarts
	p.expectJoined(t, hill, time.Hour)
	p.expectChanges(t, "")
}

func TestANewPlanIsFollowedAtOnce(t *testing.T) {
	p := newPi()
	fixed, moved := hill, hill
	fixed.BSSID, moved.Channel = [6]byte{2, 0, 0, 0, 0, 1}, 6
	p.expectJoined(t, fixed, time.Second)
	p.changes = nil
	for _, plan := range []Plan{hill, moved, hill, moved, hill} {
		p.expectJoined(t, plan, time.Second)
		p.expectChanges(t, "leave join")
	}
}

func TestARadioThatComesBackIsJoinedAgain(t *testing.T) {
	for want, event := range map[string]func(*pi){
		"up join":           func(p *pi) { p.leave(); p.state.up = false },
		"join":              (*pi).leave,
		"leave join":        func(p *pi) { p.ssid = "another" },
		"down type up join": func(p *pi) { p.leave(); p.state, p.kind, p.dozing = link{index: 9}, Managed, true },
	} {
		p := newPi()
		p.expectJoined(t, hill, 2*time.Minute)
		p.changes = nil
		for range 10 {
			event(p)
			p.expectJoined(t, hill, time.Second)
			p.expectChanges(t, want)
			p.expectJoined(t, hill, 2*time.Minute)
		}
	}
}

func TestAMissingRadioIsNoProblemOfJoining(t *testing.T) {
	p := newPi()
	p.state = link{}
	expectProblem(t, p.run(hill, time.Hour, p.finds), "<nil>")
	p.expectChanges(t, "")
}

func TestARadioIsNotTakenFromAProgramThatControlsIt(t *testing.T) {
	p := newPi()
	p.programs = []Holder{{"NetworkManager", true}}
	expectProblem(t, p.run(hill, time.Hour, p.finds), "NetworkManager controls it; cure: nmcli device set wlan0 managed no")
	p.expectChanges(t, "")
	p.programs = nil
	p.expectJoined(t, hill, time.Second)
}

func TestAFightBacksOffAndNamesTheSuspect(t *testing.T) {
	p := newPi()
	p.programs = []Holder{{"iwd", false}}
	undo := func() {
		if p.state.carrier {
			p.leave()
		} else {
			p.finds()
		}
	}
	expectProblem(t, p.run(hill, 10*time.Second, undo), "keeps leaving the cell")
	for range 360 {
		expectProblem(t, p.run(hill, 10*time.Second, undo), "iwd is running, and may control it; cure: systemctl disable --now iwd")
	}
	if len(p.changes) > 130 {
		t.Errorf("%d changes in an hour", len(p.changes))
	}
	p.expectJoined(t, hill, 3*time.Minute)
}

func TestASearchThatNeverEndsIsBegunAgain(t *testing.T) {
	p := newPi()
	p.run(hill, 20*time.Second, func() {})
	p.expectChanges(t, "down type up join")
	p.run(hill, 20*time.Second, func() {})
	p.expectChanges(t, "leave join")
}

func TestARefusalIsExplainedAndRetried(t *testing.T) {
	for _, c := range []struct {
		change      string
		err         error
		want        string
		mostChanges int
	}{
		{"type", unix.EBUSY, "change to ad hoc mode: device or resource busy; it may be in a bridge", 380},
		{"join", unix.EIO, "join: input/output error", 130},
		{"up", unix.ERFKILL, "rfkill unblock wifi", 730},
	} {
		p := newPi()
		p.refusals[c.change] = c.err
		expectProblem(t, p.run(hill, time.Hour, p.finds), c.want)
		if len(p.changes) > c.mostChanges || c.change == "type" && !p.state.up {
			t.Errorf("%s: %d changes in an hour, which left it %+v", c.want, len(p.changes), p.state)
		}
		clear(p.refusals)
		p.expectJoined(t, hill, longestWait+time.Second)
	}
}

func TestWhatTheRadioCannotDoIsSaidAndNotTried(t *testing.T) {
	for want, plan := range map[string]Plan{
		"its driver has no 802.11s mode; it has ad hoc": {Type: MeshPoint, Channel: 1},
		"has no channel 149":                            {Type: AdHoc, Channel: 149},
		"forbid a cell on channel 13":                   {Type: AdHoc, Channel: 13},
		"forbid a cell on channel 36":                   {Type: AdHoc, Channel: 36},
		"channel 52 needs radar detection":              {Type: AdHoc, Channel: 52},
	} {
		p := newPi()
		expectProblem(t, p.run(plan, time.Minute, p.finds), want)
		p.expectChanges(t, "")
	}
}
