//go:build radio

// These tests run in a QEMU guest, on the kernel's own 802.11 stack and battery
// driver. Run install.sh once, and then:
//
//	go test -tags radio -count=1 -v ./test/radio
//
// Times that they report are the guest's, whose clock follows its instruction count.
package radio_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mdlayher/wifi"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/test/radio/hwsim"
	"meshd/test/radio/vm"
)

const device = "wlan0"

func TestMain(m *testing.M) { vm.Main(m, "meshd/cmd/meshd") }

func inEachMode(t *testing.T, test func(*testing.T, hwsim.Mode)) {
	for _, mode := range []hwsim.Mode{hwsim.IBSS, hwsim.Mesh} {
		t.Run(mode.Name, func(t *testing.T) { test(t, mode) })
	}
}

// newCell makes nodes with a radio each, and no links yet.
func newCell(t *testing.T, mode hwsim.Mode, nodes int) (*lab.Lab, *hwsim.Medium) {
	medium := hwsim.New(t)
	l := labtest.New(t, nodes)
	l.RealSensors = true
	for _, n := range l.Nodes {
		n.AddInterface(device, lab.MeshPrefix.Bits(), medium.Driver(mode))
	}
	return l, medium
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// kernelStation is what a node's kernel says of a peer, before anyone has judged it.
func kernelStation(at, peer *lab.Node) (station *wifi.StationInfo, err error) {
	link, err := at.Netlink.LinkByName(device)
	if err != nil {
		return nil, err
	}
	err = at.Do(func() error {
		client, err := wifi.New()
		if err != nil {
			return err
		}
		defer client.Close()
		stations, err := client.StationInfo(&wifi.Interface{Index: link.Attrs().Index})
		if err != nil {
			return err
		}
		for _, station = range stations {
			if slices.Equal(station.HardwareAddr, peer.Interfaces[0].MAC) {
				return nil
			}
		}
		return fmt.Errorf("%v's kernel does not list %v", at, peer)
	})
	return station, err
}

// requireStaleSignal makes sure that there was a stale signal to disbelieve.
func requireStaleSignal(t *testing.T, at, peer *lab.Node, dBm int) {
	t.Helper()
	station, err := kernelStation(at, peer)
	must(t, err)
	if station.Signal != dBm {
		t.Fatalf("the kernel has %d dBm for the silent station, not the last signal of %d", station.Signal, dBm)
	}
	t.Logf("disbelieved after %v of silence, while the kernel still gave %d dBm", station.Inactive, dBm)
}
