//go:build radio

package radio_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
	"meshd/test/radio/hwsim"
)

// The medium takes no airtime and keeps one signal, so only the driver's bit rate can move the cost.
func TestMeshdPricesALinkByItsBitRate(t *testing.T) {
	// A full frame takes 13 ms at the slow rate, and under 1 ms at the fast one.
	const leastRatio = 4
	l, medium := newCell(t, hwsim.IBSS, 2)
	a, b := l.Nodes[0], l.Nodes[1]
	medium.Connect(a, b, -50)
	limitTo(t, fastMbit, a, b)
	l.Start()
	flow := a.Flow(b, 50)
	b.Flow(a, 50)
	labtest.Delivering(t, flow)
	flow.WaitSent(500) // for rate control and the link's estimate to settle
	fast := awaitCost(t, a, fastMbit, "any size", func(int) bool { return true })

	limitTo(t, slowMbit, a, b)
	slow := awaitCost(t, a, slowMbit, fmt.Sprint("at least ", leastRatio*fast), func(cost int) bool { return cost >= leastRatio*fast })

	limitTo(t, fastMbit, a, b)
	again := awaitCost(t, a, fastMbit, fmt.Sprint("at most ", 2*fast), func(cost int) bool { return cost <= 2*fast })
	t.Logf("the cost went from %d to %d, and back to %d", fast, slow, again)
}

// awaitCost waits until a node's only link shows the bit rate, and a cost that holds.
// It asks seldom, since each question must be emulated.
func awaitCost(t *testing.T, n *lab.Node, mbit float64, want string, holds func(int) bool) int {
	t.Helper()
	var links []report.Neighbor
	labtest.Eventually(t, func() error {
		time.Sleep(time.Second)
		output, err := n.Ask("neighbors", "--json")
		if err == nil {
			err = json.Unmarshal([]byte(output), &links)
		}
		switch {
		case err != nil:
			return err
		case len(links) != 1 || links[0].Cost == nil || !holds(*links[0].Cost):
			return fmt.Errorf("want one link with a cost of %s, got %s", want, output)
		case links[0].RateMbit == nil || *links[0].RateMbit != mbit:
			return fmt.Errorf("want a rate of %g Mbit/s, got %s", mbit, output)
		}
		return nil
	})
	return *links[0].Cost
}
