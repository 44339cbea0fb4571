package tun

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/kerneltest"
)

func ipPacket(from, to string, next uint8, fragment uint16, payload ...byte) []byte {
	data := slices.Concat([]byte{0x45, 0, 0, 0, 0, 1, 0, 0, 64, next, 0, 0}, addr(from).AsSlice(), addr(to).AsSlice(), payload)
	binary.BigEndian.PutUint16(data[2:], uint16(len(data)))
	binary.BigEndian.PutUint16(data[6:], fragment)
	return data
}

func TestWhatIsAnswered(t *testing.T) {
	const a, b, udp = "10.77.0.1", "10.77.0.255", unix.IPPROTO_UDP
	for name, c := range map[string]struct {
		data []byte
		want bool
	}{
		"UDP":               {ipPacket(a, b, udp, 0), true},
		"first fragment":    {ipPacket(a, b, udp, inet.MoreFragments), true},
		"ping":              {ipPacket(a, b, unix.IPPROTO_ICMP, 0, 8), true},
		"later fragment":    {ipPacket(a, b, udp, 185), false},
		"ICMP error":        {ipPacket(a, b, unix.IPPROTO_ICMP, 0, 3), false},
		"empty ICMP":        {ipPacket(a, b, unix.IPPROTO_ICMP, 0), false},
		"to the whole mesh": {ipPacket(a, "10.77.255.255", udp, 0), false},
		"from nobody":       {ipPacket("0.0.0.0", b, udp, 0), false},
		"from loopback":     {ipPacket("127.0.0.1", b, udp, 0), false},
		"from a group":      {ipPacket("224.0.0.1", b, udp, 0), false},
	} {
		if p, ok := inet.Parse4(c.data); !ok || answerable(p, mesh) != c.want {
			t.Errorf("%s: parsed %v, want answered %v", name, ok, c.want)
		}
	}
}

func TestMalformedPacketsAreNotSent(t *testing.T) {
	good := ipPacket("10.77.0.1", "10.77.0.2", unix.IPPROTO_UDP, 0, 1, 2)
	first := func(b byte) []byte { return append([]byte{b}, good[1:]...) }
	c := Catcher{senders: noSenders}
	for _, data := range [][]byte{nil, good[:19], good[:21], first(0x65), first(0x44), first(0x46)} {
		kerneltest.FailsWith(t, c.Send(data), "not a whole IP packet")
		kerneltest.FailsWith(t, c.Refuse(data), "not a whole IP packet")
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(ipPacket("10.77.0.3", "10.77.0.2", unix.IPPROTO_ICMP, 0, 8, 0, 0))
	f.Add(ipPacket("10.77.0.3", "10.77.0.2", unix.IPPROTO_UDP, 0, bytes.Repeat([]byte{0xff}, 700)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, ok := inet.Parse4(data)
		if !ok || !answerable(p, mesh) {
			return
		}
		quoted := data[:min(len(data), 548)]
		message := icmp.Message{Type: ipv4.ICMPTypeDestinationUnreachable, Code: 1, Body: &icmp.RawBody{Data: append(make([]byte, 4), quoted...)}}
		want, err := message.Marshal(nil)
		must(t, err)
		kerneltest.Equal(t, hostUnreachable(p, self)[12:], slices.Concat(self.AsSlice(), data[12:16], want))
	})
}
func ip6Packet(from string, next byte, payload ...byte) []byte {
	header := append(binary.BigEndian.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(payload))), next, 64)
	return slices.Concat(header, addr(from).AsSlice(), addr("fd77::9").AsSlice(), payload)
}

func TestWhatIsAnsweredInIPv6(t *testing.T) {
	const a, icmp = "fd77::1", unix.IPPROTO_ICMPV6
	for name, c := range map[string]struct {
		data []byte
		want bool
	}{
		"UDP":                  {ip6Packet(a, unix.IPPROTO_UDP), true},
		"ping":                 {ip6Packet(a, icmp, 128), true},
		"first fragment":       {ip6Packet(a, unix.IPPROTO_FRAGMENT, icmp, 0, 0, 1, 0, 0, 0, 0, 128), true},
		"later fragment":       {ip6Packet(a, unix.IPPROTO_FRAGMENT, icmp, 0, 0, 8, 0, 0, 0, 0, 128), false},
		"error":                {ip6Packet(a, icmp, 1), false},
		"error behind options": {ip6Packet(a, unix.IPPROTO_DSTOPTS, icmp, 0, 0, 0, 0, 0, 0, 0, 1), false},
		"options cut short":    {ip6Packet(a, unix.IPPROTO_DSTOPTS, icmp, 9, 0, 0, 0, 0, 0, 0, 128), false},
		"from nobody":          {ip6Packet("::", unix.IPPROTO_UDP), false},
		"from a group":         {ip6Packet("ff02::1", unix.IPPROTO_UDP), false},
	} {
		if p, ok := inet.Parse6(c.data); !ok || answerable6(p) != c.want {
			t.Errorf("%s: parsed %v, want answered %v", name, ok, c.want)
		}
	}
}

func FuzzPacket6(f *testing.F) {
	f.Add(ip6Packet("fd77::1", unix.IPPROTO_HOPOPTS, unix.IPPROTO_ICMPV6, 0, 0, 0, 0, 0, 0, 0, 128))
	f.Add(ip6Packet("fd77::1", unix.IPPROTO_UDP, make([]byte, 1400)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, ok := inet.Parse6(data); ok && answerable6(p) {
			kerneltest.Equal(t, inet.HeaderSize6+len(addressUnreachable(p)), min(inet.MinMTU6, inet.HeaderSize6+inet.ICMPHeaderSize+len(data)))
		}
	})
}
