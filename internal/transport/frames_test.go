package transport

import (
	"testing"

	"github.com/vishvananda/netlink"

	"meshd/internal/kernel/kerneltest"
)

func (s *side) frames() (f *Frames) {
	s.net.Do(func() {
		var err error
		f, err = ListenFrames(group, port+1)
		must(s.t, err)
	})
	s.t.Cleanup(func() { _ = f.Close() })
	f.SetInterfaces(s.indexes)
	return f
}

func TestAHelloIsBehindFewFramesOnASlowRadio(t *testing.T) {
	a, b := newPair(t, "/32", 1)
	// One queue for all, at 400 kbit/s.
	must(t, netlink.QdiscAdd(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: a.indexes[0], Parent: netlink.HANDLE_ROOT},
		Rate:       50_000, Limit: 10 << 20, Buffer: netlink.Xmittime(50_000, 1600),
	}))
	out, in := a.frames(), b.frames()
	for range 2 * maxWaitingFrames {
		out.Send(a.indexes[0], a.address, make([]byte, 1400))
	}
	got, err := in.Read(make([]byte, 1500))
	if must(t, err); got != (Datagram{Size: 1400, Interface: b.indexes[0], Source: a.address, Destination: group}) {
		t.Errorf("got %+v", got)
	}
	a.reaches(b, 0)
	// Had the frames all been ahead of it, none would have waited too long.
	kerneltest.Eventually(t, "most frames are given up", func() bool {
		late, _ := out.Losses()
		return late >= 2*maxWaitingFrames-60
	})
}
