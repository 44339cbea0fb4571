package lab_test

import (
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/meshlab/sim"
	"meshd/internal/sensor/radio"
)

func newMedium(t *testing.T, nodes int) (*lab.Lab, *lab.Medium) {
	t.Parallel()
	l := labtest.New(t, nodes)
	for _, n := range l.Nodes {
		n.SetSysctl("net/ipv4/ip_forward", "1")
		n.SetSysctl("net/ipv4/conf/all/send_redirects", "0")
		n.SetSysctl("net/ipv4/conf/default/send_redirects", "0")
	}
	return l, l.NewMedium(1)
}

// inRow has each node hear only the next.
func inRow(from, to *lab.Node) float64 {
	if from.Index == to.Index+1 || to.Index == from.Index+1 {
		return -60
	}
	return -120
}

func TestTwoHopsShareOneChannel(t *testing.T) {
	l, medium := newMedium(t, 3)
	medium.AddRadios("wlan0", sim.Dot11b, 2)
	medium.SetSignals(inRow)
	medium.RouteIdeally()
	transfer := l.Nodes[0].Transfer(l.Nodes[2])
	labtest.Eventually(t, func() error {
		if airtime := medium.Totals().DataAirtime; airtime < 2*time.Second {
			return fmt.Errorf("data has taken only %v of air", airtime)
		}
		return nil
	})
	// Each byte crosses the 2 Mbit/s channel twice.
	stats, totals := transfer.Stop(), medium.Totals()
	if mbit := 8e-6 * float64(stats.Bytes) / stats.Elapsed.Seconds(); stats.Bytes < 20_000 || mbit > 1 {
		t.Errorf("%+v is %.2f Mbit/s, want some, and under 1", stats, mbit)
	}
	if totals.Control.Packets > 0 || totals.ControlAirtime > 0 || totals.Busy < totals.DataAirtime {
		t.Errorf("with no daemon, the totals are %+v", totals)
	}

	medium.WriteReadings()
	stations, _, err := radio.Probe("wlan0", filepath.Join(l.Nodes[0].Dir, "radio"))
	if err != nil || len(stations) != 1 {
		t.Fatalf("read %+v, %v; want one station", stations, err)
	}
	if s := stations[0]; s.MAC != [6]byte(l.Nodes[1].Interfaces[0].MAC) || s.TxRate != 2e6 || s.TxPackets < 10 || s.Signal.DBm < -72 || s.Signal.DBm > -48 {
		t.Errorf("read %+v", s)
	}
}

func TestARPTakesAirtimeAndAReplugKeepsTheRadio(t *testing.T) {
	l, medium := newMedium(t, 2)
	medium.AddRadios("wlan0", sim.Dot11g, 0)
	medium.SetSignals(inRow)
	a, b := l.Nodes[0], l.Nodes[1]
	b.Interfaces[0].Unplug()
	b.Interfaces[0].Plug()
	a.Interfaces[0].AddRoute(b, b)
	labtest.Delivering(t, a.Flow(b, 50))
	// The request is multicast, so its 28 bytes and 36 of framing go at 1 Mbit/s.
	if totals := medium.Totals(); totals.Control.Packets < 2 || totals.ControlAirtime < 512*time.Microsecond {
		t.Errorf("the totals are %+v", totals)
	}
}

func TestACableDelaysAndTheOracleGoesAroundIt(t *testing.T) {
	const delay = 60 * time.Millisecond
	l, medium := newMedium(t, 3)
	a, b, c := l.Nodes[0], l.Nodes[1], l.Nodes[2]
	medium.AddCable("slow", a, c, 100, delay)
	medium.AddCable("near", a, b, 100, 0)
	far := medium.AddCable("far", b, c, 100, 0)
	medium.RouteIdeally()
	if exit := a.Exit(c.Addr()); exit != "near" {
		t.Errorf("the oracle chose %q", exit)
	}
	far.SetLoss(1)
	medium.RouteIdeally()
	flow := a.Flow(c, 50)
	labtest.Delivering(t, flow)
	if stats := flow.Stop(); flow.TotalDelay() < delay*time.Duration(stats.Received) {
		t.Errorf("%d packets took %v in all, want %v each", stats.Received, flow.TotalDelay(), delay)
	}
}
