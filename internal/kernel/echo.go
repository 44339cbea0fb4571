package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"sync"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"meshd/internal/proto/route"
)

// Echo pings through one interface, whatever better routes there are.
type Echo struct {
	family  route.Family
	sender  int
	files   []*os.File
	readers sync.WaitGroup
	id      uint16
	token   uint32
	number  uint16
}

// OpenEcho reports each reply on the channel, unless that is full.
func OpenEcho(f route.Family, name string, index int, replies chan<- route.Family) (*Echo, error) {
	e := &Echo{family: f, id: uint16(rand.Uint32()), token: rand.Uint32()}
	domain, protocol := unix.AF_INET, unix.IPPROTO_ICMP
	if f == route.IPv6 {
		domain, protocol = unix.AF_INET6, unix.IPPROTO_ICMPV6
	}
	var err error
	if e.sender, err = openRaw(domain, protocol, "probe the uplink"); err != nil {
		return nil, err
	}
	if err := e.listen(e.sender, replies, func() error { return unix.BindToDevice(e.sender, name) }); err != nil {
		return nil, fmt.Errorf("bind a socket to %s: %w", name, err)
	}
	if f == route.IPv4 {
		e.tap(index, replies)
	}
	return e, nil
}

// tap sees replies before rp_filter does, which in strict mode drops them while
// the best route to the target leads into the mesh. Without packet sockets, the rest still works.
func (e *Echo) tap(index int, replies chan<- route.Family) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return
	}
	ip := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP))
	_ = e.listen(fd, replies, func() error { return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: ip, Ifindex: index}) })
}

// listen takes over the socket, even if it fails.
func (e *Echo) listen(fd int, replies chan<- route.Family, bind func() error) error {
	if err := errors.Join(attachFilter(fd, e.filter()), bind()); err != nil {
		_ = unix.Close(fd)
		return err
	}
	file := os.NewFile(uintptr(fd), "echo")
	e.files = append(e.files, file)
	e.readers.Go(func() {
		var buffer [2]byte
		for {
			// A socket's error is reported once. What came before the filter was there is longer than a byte.
			n, err := file.Read(buffer[:])
			if errors.Is(err, os.ErrClosed) {
				return
			}
			if n == 1 {
				select {
				case replies <- e.family:
				default:
				}
			}
		}
	})
	return nil
}

// filter passes one byte of each reply to our requests.
func (e *Echo) filter() []bpf.Instruction {
	expect := func(load bpf.Instruction, value uint32) []bpf.Instruction {
		return []bpf.Instruction{load, bpf.JumpIf{Cond: bpf.JumpEqual, Val: value, SkipTrue: 1}, bpf.RetConstant{}}
	}
	// X is where the ICMP header begins. An IPv6 socket sees nothing before it.
	start, reply := []bpf.Instruction{bpf.LoadConstant{Dst: bpf.RegX}}, uint32(icmp6FirstQuery+1)
	if e.family == route.IPv4 {
		start, reply = append(expect(bpf.LoadAbsolute{Off: 9, Size: 1}, unix.IPPROTO_ICMP), bpf.LoadMemShift{}), 0
	}
	return slices.Concat(start,
		expect(bpf.LoadIndirect{Size: 1}, reply),
		expect(bpf.LoadIndirect{Off: icmpHeaderSize, Size: 4}, e.token),
		[]bpf.Instruction{bpf.RetConstant{Val: 1}})
}

// Send never blocks.
func (e *Echo) Send(target netip.Addr) error {
	e.number++
	request := make([]byte, icmpHeaderSize+4)
	binary.BigEndian.PutUint16(request[4:], e.id)
	binary.BigEndian.PutUint16(request[6:], e.number)
	binary.BigEndian.PutUint32(request[icmpHeaderSize:], e.token)
	if request[0] = icmp6FirstQuery; e.family == route.IPv4 { // the kernel sums up only ICMPv6
		request[0] = 8
		binary.BigEndian.PutUint16(request[2:], checksum(request))
	}
	return sendRaw(e.sender, request, target)
}

// Close returns once no more replies will be reported.
func (e *Echo) Close() {
	for _, file := range e.files {
		_ = file.Close() // nothing is buffered
	}
	e.readers.Wait()
}
