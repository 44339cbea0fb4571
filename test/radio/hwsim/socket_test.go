//go:build radio

package hwsim

import (
	"bytes"
	"testing"

	"github.com/mdlayher/netlink"
)

func FuzzDecodeFrame(f *testing.F) {
	for _, header := range []string{"\x08\x00\x00\x00target", "\x08\x00"} {
		seed, err := netlink.MarshalAttributes([]netlink.Attribute{
			{Type: attrTransmitter, Data: []byte("sender")},
			{Type: attrFrame, Data: []byte(header)},
			{Type: attrTxInfo, Data: []byte{3, 1}},
		})
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := decodeFrame(data)
		if err == nil && (!bytes.Contains(data, got.from[:]) || !bytes.Contains(got.data, got.to[:])) {
			t.Errorf("made up an address in %+v", got)
		}
	})
}
