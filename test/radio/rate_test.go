//go:build radio

package radio_test

import (
	"fmt"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/sensor/radio"
	"meshd/test/radio/hwsim"
)

// The medium loses nothing, so rate control settles on the fastest rate that it is allowed.
const slowMbit, fastMbit = 1, 54

func limitTo(t *testing.T, mbit int, nodes ...*lab.Node) {
	t.Helper()
	for _, n := range nodes {
		must(t, hwsim.LimitRates(n.Interfaces[0], slowMbit, mbit))
	}
}

func TestRadioReadsTheKernelsRate(t *testing.T) {
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -50)
	reader := radio.New(device, "")
	defer reader.Close()
	await := func(want string, holds func(radio.Station) bool) {
		t.Helper()
		labtest.Eventually(t, func() error {
			return a.Do(func() error {
				stations, _ := reader.Stations(time.Now(), urgent(b))
				if len(stations) != 1 || !holds(stations[0]) {
					return fmt.Errorf("read %+v, want %s", stations, want)
				}
				t.Logf("%s: %+v", want, stations[0])
				return nil
			})
		})
	}
	await("no rate before the first frame", func(s radio.Station) bool { return s.TxRate == 0 })
	a.Flow(b, 50)
	for _, mbit := range []int{fastMbit, slowMbit} {
		limitTo(t, mbit, a)
		await(fmt.Sprint(mbit, " Mbit/s"), func(s radio.Station) bool {
			return s.TxRate == uint64(mbit)*1e6 && s.TxPackets > 0
		})
	}
}
