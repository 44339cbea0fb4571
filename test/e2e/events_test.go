package e2e

import (
	"bufio"
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
	"time"

	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/events"
)

func TestEventsTellWhatHappenedAndWhy(t *testing.T) {
	m, n := chain(t, 3, 16)
	n[0].Start()
	n[1].Start(`name = "roof"`)
	n[2].Start()
	converged(t, n...)
	follower := exec.Command(m.Meshd, "events", "--socket", n[0].SocketPath(), "--follow", "--json")
	var complaint strings.Builder
	follower.Stderr = &complaint
	output, err := follower.StdoutPipe()
	must(t, err)
	must(t, follower.Start())
	defer time.AfterFunc(2*labtest.Patience, func() { _ = follower.Process.Kill() }).Stop()
	lines, began := bufio.NewScanner(output), time.Now()
	// follows reads on to the wanted event, and returns its time.
	follows := func(want events.Event) time.Time {
		t.Helper()
		for lines.Scan() {
			var got events.Event
			must(t, json.Unmarshal(lines.Bytes(), &got))
			want.Time, want.UptimeSeconds, want.Cost = got.Time, got.UptimeSeconds, got.Cost
			if got == want {
				return got.Time
			}
			t.Log(lines.Text())
		}
		t.Fatalf("no event %+v: %s", want, &complaint)
		return time.Time{}
	}
	relay, far := n[1].Addr().String(), n[2].Addr().String()+"/32"
	follows(events.Event{Kind: events.Route, Subject: far, Old: "none", New: relay, Interface: "wlan0", Cause: "update"})
	labtest.Eventually(t, func() error {
		history, err := n[0].Ask("events")
		must(t, err)
		return unless(strings.Contains(history, relay+" (roof) on wlan0"), "the neighbor's name, which nobody has asked for yet", history)
	})

	must(t, n[1].Stop())
	at := follows(events.Event{Kind: events.Link, Subject: relay, Interface: "wlan0", Old: "up", New: "lost", Cause: "it said goodbye"})
	must(t, unless(at.After(began.Add(-time.Second)) && time.Until(at) < time.Second, "the time of day", at))
	follows(events.Event{Kind: events.Route, Subject: far, Old: relay, OldInterface: "wlan0", New: "none", Cause: "link down"})
	must(t, n[0].Reload(reactive))
	follows(events.Event{Kind: events.Mode, Old: "PM1", New: "RM", Cause: "pinned by mode.policy"})

	history, err := n[0].Ask("events")
	must(t, err)
	must(t, unless(strings.Contains(history, " on wlan0: up -> lost (it said goodbye)\n"), "the goodbye in the history", history))
	must(t, n[0].Stop())
	must(t, unless(follower.Wait() != nil && strings.Contains(complaint.String(), "has stopped"), "a follower that fails", complaint.String()))
}
