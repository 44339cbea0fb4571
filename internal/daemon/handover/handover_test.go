package handover

import (
	"bytes"
	"net/netip"
	"reflect"
	"strings"
	"testing"
)

// first is a document as the first release with restarts writes it. Every later one must read it.
const first = `{"version":1,"at_ns":5000,"socket":"/run/meshd/meshd.sock","port":61077,"protocol":77,"state_dir":"/var/lib/meshd",` +
	`"sysctls":"meshd sysctls 1\n","uplink":{"interface":"eth0","ipv4":true,"ipv6":false},"engine":"AQI=",` +
	`"bridged":[{"interface":3,"address":"10.77.0.2","stated":[2,0,0,0,0,1],"seen":[2,0,0,0,0,2]}]}`

func TestTheDocumentKeepsItsKeys(t *testing.T) {
	want := Document{
		Version: 1, At: 5000, Socket: "/run/meshd/meshd.sock", Port: 61077, Protocol: 77, StateDir: "/var/lib/meshd",
		Sysctls: "meshd sysctls 1\n", Uplink: Uplink{Interface: "eth0", IPv4: true}, Engine: []byte{1, 2},
		Bridged: []Bridged{{3, netip.MustParseAddr("10.77.0.2"), [6]byte{2, 5: 1}, [6]byte{2, 5: 2}}},
	}
	for _, text := range []string{first, strings.Replace(first, "{", `{"later":[1],`, 1), string(want.encode())} {
		if got, err := Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func TestWhatCannotBeReadIsRefusedWhole(t *testing.T) {
	for _, text := range []string{"", "null", "{}", first[:len(first)-1], strings.Replace(first, ":1,", ":2,", 1), strings.Replace(first, ":77,", ":777,", 1)} {
		if got, err := Read(strings.NewReader(text)); got != nil || err == nil {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(first))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := Read(bytes.NewReader(data))
		if err != nil {
			return
		}
		if again, err := Read(bytes.NewReader(d.encode())); err != nil || !bytes.Equal(again.encode(), d.encode()) {
			t.Errorf("%+v came back as %+v, %v", d, again, err)
		}
	})
}
