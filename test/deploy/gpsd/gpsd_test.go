//go:build deploy

// Package gpsd tests meshd beside Debian's gpsd, which is fed NMEA sentences.
package gpsd

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

func TestMain(m *testing.M) { labtest.Main(m) }

const (
	source          = `position.gpsd = "127.0.0.1:2947"`
	latitude        = 51.3397
	metersPerDegree = 111_195
)

// receiver is a GPS that heads north, with 3 m of noise.
type receiver struct {
	node  *lab.Node
	speed atomic.Int32 // m/s
	blind atomic.Bool
}

func newReceiver(n *lab.Node) *receiver {
	r, listener := &receiver{node: n}, n.ListenTCP("127.0.0.1:5000")
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r.feed(conn)
			_ = conn.Close()
		}
	}()
	return r
}

func (r *receiver) feed(w io.Writer) {
	random, north := rand.New(rand.NewPCG(uint64(r.node.Index), 0)), 0.0
	for now := range time.Tick(time.Second) {
		north += float64(r.speed.Load())
		degrees, fraction := math.Modf(latitude + (north+3*random.NormFloat64())/metersPerDegree)
		place, validity, quality := fmt.Sprintf("%02.0f%08.5f,N,01222.38600,E", degrees, 60*fraction), "A", 1
		if r.blind.Load() {
			place, validity, quality = ",,,", "V", 0
		}
		clock := now.UTC().Format("150405.00")
		if _, err := io.WriteString(w, sentence(fmt.Sprintf("GPGGA,%s,%s,%d,08,0.9,113.0,M,45.0,M,,", clock, place, quality))+
			sentence(fmt.Sprintf("GPRMC,%s,%s,%s,,,%s,,", clock, validity, place, now.UTC().Format("020106")))); err != nil {
			return
		}
	}
}

func sentence(body string) string {
	var sum byte
	for _, b := range []byte(body) {
		sum ^= b
	}
	return fmt.Sprintf("$%s*%02X\r\n", body, sum)
}

func (r *receiver) startGPSD(t *testing.T) (stop func()) {
	cmd := exec.Command("/usr/sbin/gpsd", "--foreground", "--nowait", "--readonly", "tcp://127.0.0.1:5000")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWIPC} // it shares memory with NTP daemons
	if err := r.node.Do(cmd.Start); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	t.Cleanup(stop)
	return stop
}

// await returns how long it took for the node's status to meet the condition.
func await(t *testing.T, n *lab.Node, limit time.Duration, what string, well func(report.Status) bool) time.Duration {
	t.Helper()
	for began := time.Now(); ; time.Sleep(500 * time.Millisecond) {
		var status report.Status
		text, err := n.Ask("status", "--json")
		if json.Unmarshal([]byte(text), &status) == nil && well(status) {
			return time.Since(began).Round(time.Second)
		}
		if time.Since(began) > limit {
			t.Fatalf("%v: want %s, got %s %v", n, what, text, err)
		}
	}
}

func located(s report.Status) bool {
	return s.Position != nil && math.Abs(s.Position.Latitude-latitude) < 0.001 && len(s.Problems) == 0
}

func TestThePeriodFollowsMovement(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 3)
	l.NewAir("wlan0", 16, l.Nodes...).Connect(l.Nodes...)
	var receivers []*receiver
	for _, n := range l.Nodes {
		receivers = append(receivers, newReceiver(n))
		receivers[n.Index].startGPSD(t)
	}
	l.Start(source)
	for _, n := range l.Nodes {
		t.Log(n, "is quiet after another", await(t, n, 4*time.Minute, "18 s", func(s report.Status) bool {
			return located(s) && s.Position.Speed == 0 && s.PeriodSeconds >= 18
		}))
	}
	for _, r := range receivers {
		r.speed.Store(10)
	}
	for _, n := range l.Nodes {
		t.Log(n, "is alert after another", await(t, n, time.Minute, "4 s", func(s report.Status) bool {
			return s.PeriodSeconds <= 4 && s.Position != nil && math.Abs(s.Position.Speed-10) < 2
		}))
	}
}

func TestRoutingOutlivesGPSD(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 3)
	l.NewAir("wlan0", 16, l.Nodes...).Connect(l.Nodes...)
	relay := l.Nodes[1]
	outages := 0
	lost := func(cause string) {
		t.Helper()
		await(t, relay, time.Minute, cause, func(s report.Status) bool {
			return s.Position == nil && strings.Contains(strings.Join(s.Problems, ""), cause)
		})
		if outages++; strings.Count(relay.Log(), "warn  position unknown") != outages {
			t.Fatalf("want %d warnings in %s", outages, relay.Log())
		}
	}
	l.Start(source)
	flow, r := l.Nodes[0].Flow(l.Nodes[2], 20), newReceiver(relay)
	lost("connection refused")

	stop := r.startGPSD(t)
	await(t, relay, time.Minute, "a position", located)
	r.blind.Store(true)
	lost("no fix")
	r.blind.Store(false)
	await(t, relay, time.Minute, "a position", located)

	stop()
	lost("")
	r.startGPSD(t)
	await(t, relay, time.Minute, "a position", located)
	if stats := flow.Stop(); stats.Received == 0 || stats.LongestGap > 2*time.Second {
		t.Errorf("%+v", stats)
	}
}
