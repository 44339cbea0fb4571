package e2e

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"testing"

	"golang.org/x/net/bpf"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// watchLoops is for tests in which a node changes its address. It returns a count of the IPv4 unicasts that have since reached
// the nodes with a TTL of 1, less meshd's own. Those are sent so, and Lab.Expired counts one that is for the old address.
func watchLoops(t *testing.T, nodes ...*lab.Node) (looped func() int) {
	const controlPort = 61077
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: 8, Size: 1}, // the TTL
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: 1, SkipTrue: 5},
		bpf.LoadAbsolute{Off: 16, Size: 1}, // the destination's first byte
		bpf.JumpIf{Cond: bpf.JumpGreaterOrEqual, Val: 224, SkipTrue: 3},
		bpf.LoadAbsolute{Off: 20, Size: 2}, // the source port
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: controlPort, SkipTrue: 1},
		bpf.RetConstant{Val: 1},
		bpf.RetConstant{Val: 0},
	})
	must(t, err)
	var filter []unix.SockFilter
	for _, i := range program {
		filter = append(filter, unix.SockFilter{Code: i.Op, Jt: i.Jt, Jf: i.Jf, K: i.K})
	}
	var sockets []int
	for _, n := range nodes {
		must(t, n.Do(func() error {
			fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
			sockets = append(sockets, fd)
			return err
		}))
		fd := sockets[len(sockets)-1]
		t.Cleanup(func() { _ = unix.Close(fd) })
		must(t, unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}))
		must(t, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP))}))
	}
	total := 0
	return func() int {
		for _, fd := range sockets {
			stats, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS) // which resets them
			must(t, err)
			total += int(stats.Packets)
		}
		return total
	}
}

func TestWatchLoopsSeesAPacketOnItsLastHop(t *testing.T) {
	_, n := chain(t, 2, 16)
	looped, sender := watchLoops(t, n...), n[0].ListenUDP(0)
	must(t, ipv4.NewPacketConn(sender).SetTTL(1))
	labtest.Eventually(t, func() error {
		_, err := sender.WriteToUDPAddrPort([]byte("spent"), netip.AddrPortFrom(n[1].Addr(), 9))
		return cmp.Or(err, unless(looped() > 0, "a packet", "none"))
	})
}
