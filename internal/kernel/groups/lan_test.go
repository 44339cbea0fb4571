package groups

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"meshd/internal/kernel/internal/inet"
)

// onTheWire is a datagram with right checksums.
func onTheWire() []byte {
	p, _ := inet.Parse4(udpFor(addr("192.168.1.10"), []byte("here")))
	p.Data[inet.HeaderSize4+7] = 1
	finishChecksum(p)
	binary.BigEndian.PutUint16(p.Data[inet.OffsetChecksum:], inet.Checksum(p.Data[:inet.HeaderSize4]))
	return p.Data
}

func TestOnlyOffloadedChecksumsAreMended(t *testing.T) {
	good := onTheWire()
	flipped := func(at int) []byte {
		packet := slices.Clone(good)
		packet[at] ^= 1
		return packet
	}
	for name, c := range map[string]struct {
		frame, want []byte
		offloaded   bool
	}{
		"padded":         {frame: append(slices.Clone(good), 0, 0, 0), want: good},
		"offloaded":      {frame: flipped(inet.HeaderSize4 + 7), want: good, offloaded: true},
		"damaged":        {frame: flipped(len(good) - 1)},
		"damaged header": {frame: flipped(inet.OffsetTTL), offloaded: true},
		"cut short":      {frame: good[:len(good)-1]},
	} {
		if got := parseArrival(c.frame, 253, c.offloaded).Data; !bytes.Equal(got, c.want) {
			t.Errorf("%s: got %x, want %x", name, got, c.want)
		}
	}
}

func FuzzParseArrival(f *testing.F) {
	f.Add(onTheWire(), false)
	f.Fuzz(func(t *testing.T, frame []byte, offloaded bool) {
		a := parseArrival(frame, 253, offloaded)
		if a.Data != nil && !a.Control && !bytes.Equal(parseArrival(a.Data, 253, false).Data, a.Data) {
			t.Errorf("%x is passed on, and would be refused", a.Data)
		}
	})
}
