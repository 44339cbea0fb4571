//go:build radio || arch

package vm

import (
	_ "embed"
	"os"
	"testing"
)

//go:embed battery.asl
var batteryTable []byte

// spentPort is where battery.asl reads the percentage spent.
const spentPort = 0x3ff

// SetBattery sets the charge of the guest's one battery, which all nodes share.
// It is always discharging, and is full again when the test ends.
func SetBattery(t testing.TB, percent int) {
	t.Helper()
	if !inGuest() || percent < 0 || percent > 100 {
		t.Fatalf("cannot set a charge of %d%%: it takes 0 to 100, in a test run by vm.Main", percent)
	}
	ports, err := os.OpenFile("/dev/port", os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	spend := func(percent int) {
		if _, err := ports.WriteAt([]byte{byte(percent)}, spentPort); err != nil {
			t.Error(err)
		}
	}
	t.Cleanup(func() {
		spend(0)
		ports.Close()
	})
	spend(100 - percent)
}
