// Package echo owns the raw sockets that ping through a gateway's uplink.
package echo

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

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
	"meshd/internal/proto/route"
)

// Prober pings through one interface, whatever better routes there are.
type Prober struct {
	family  route.Family
	sender  int
	files   []*os.File
	readers sync.WaitGroup
	id      uint16
	token   uint32
	number  uint16
}

// Open reports each reply on the channel, unless that is full.
func Open(f route.Family, name string, index int, replies chan<- route.Family) (*Prober, error) {
	p := &Prober{family: f, id: uint16(rand.Uint32()), token: rand.Uint32()}
	domain, protocol := unix.AF_INET, unix.IPPROTO_ICMP
	if f == route.IPv6 {
		domain, protocol = unix.AF_INET6, unix.IPPROTO_ICMPV6
	}
	var err error
	p.sender, err = sock.OpenRaw(domain, protocol, "probe the uplink")
	if err != nil {
		return nil, err
	}
	if err := p.listen(p.sender, replies, func() error { return unix.BindToDevice(p.sender, name) }); err != nil {
		return nil, fmt.Errorf("bind a socket to %s: %w", name, err)
	}
	if f == route.IPv4 {
		p.tap(index, replies)
	}
	return p, nil
}

// tap sees replies before rp_filter does, which in strict mode drops them while
// the best route to the target leads into the mesh. Without packet sockets, the rest still works.
func (p *Prober) tap(index int, replies chan<- route.Family) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return
	}
	ipv4Type := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_IP))
	_ = p.listen(fd, replies, func() error { return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: ipv4Type, Ifindex: index}) })
}

// listen takes over the socket, even if it fails.
func (p *Prober) listen(fd int, replies chan<- route.Family, bind func() error) error {
	if err := errors.Join(sock.AttachFilter(fd, p.filter()), bind()); err != nil {
		_ = unix.Close(fd)
		return err
	}
	file := os.NewFile(uintptr(fd), "echo")
	p.files = append(p.files, file)
	p.readers.Go(func() {
		var buffer [2]byte
		for {
			// A socket's error is reported once. What came before the filter was there is longer than a byte.
			n, err := file.Read(buffer[:])
			if errors.Is(err, os.ErrClosed) {
				return
			}
			if n == 1 {
				select {
				case replies <- p.family:
				default:
				}
			}
		}
	})
	return nil
}

// filter passes one byte of each reply to our requests.
func (p *Prober) filter() []bpf.Instruction {
	expect := func(load bpf.Instruction, value uint32) []bpf.Instruction {
		return []bpf.Instruction{load, bpf.JumpIf{Cond: bpf.JumpEqual, Val: value, SkipTrue: 1}, bpf.RetConstant{}}
	}
	// X is where the ICMP header begins. An IPv6 socket sees nothing before it.
	start, reply := []bpf.Instruction{bpf.LoadConstant{Dst: bpf.RegX}}, uint32(inet.ICMP6FirstQuery+1)
	if p.family == route.IPv4 {
		start, reply = append(expect(bpf.LoadAbsolute{Off: 9, Size: 1}, unix.IPPROTO_ICMP), bpf.LoadMemShift{}), 0
	}
	return slices.Concat(start,
		expect(bpf.LoadIndirect{Size: 1}, reply),
		expect(bpf.LoadIndirect{Off: inet.ICMPHeaderSize, Size: 4}, p.token),
		[]bpf.Instruction{bpf.RetConstant{Val: 1}})
}

// Send never blocks.
func (p *Prober) Send(target netip.Addr) error {
	p.number++
	request := make([]byte, inet.ICMPHeaderSize+4)
	binary.BigEndian.PutUint16(request[4:], p.id)
	binary.BigEndian.PutUint16(request[6:], p.number)
	binary.BigEndian.PutUint32(request[inet.ICMPHeaderSize:], p.token)
	request[0] = inet.ICMP6FirstQuery
	if p.family == route.IPv4 { // the kernel sums up only ICMPv6
		request[0] = 8
		binary.BigEndian.PutUint16(request[2:], inet.Checksum(request))
	}
	return sock.SendRaw(p.sender, request, target)
}

// Close returns once no more replies will be reported.
func (p *Prober) Close() {
	for _, file := range p.files {
		_ = file.Close() // nothing is buffered
	}
	p.readers.Wait()
}
