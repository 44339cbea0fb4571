package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/sim"
)

const (
	unplugged      = -1 // in place of a descriptor; poll passes over it
	ethernetHeader = 14

	// The model's events are microseconds apart. Waking for each would take a whole CPU, so they are run in batches.
	shortestSleep = 250 * time.Microsecond
	// It wakes this often in any case, to notice new devices and the end of the lab.
	longestSleep = 20 * time.Millisecond
	// A delay up to this is lost among those of a busy channel, and does not count as lateness.
	tolerableDelay = 10 * time.Millisecond
	// framesAtOnce keeps a node that floods its device from holding up the model.
	framesAtOnce = 64
)

// A tap joins a node's interface to one in the model. It is the interface's Driver.
type tap struct {
	medium *Medium
	iface  *Interface
	model  *sim.Interface
	fd     int
}

func (t *tap) Create(i *Interface) error {
	request, err := unix.NewIfreq(i.Name)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	return i.Node.Do(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("open /dev/net/tun: %w", err)
		}
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
		if err == nil {
			err = i.Node.Netlink.LinkSetHardwareAddr(named(i.Name), i.MAC)
		}
		if err != nil {
			return errors.Join(err, unix.Close(fd))
		}
		t.medium.mu.Lock()
		defer t.medium.mu.Unlock()
		t.fd = fd
		return nil
	})
}

// Activate has nothing to wait for: a TAP device has carrier for as long as it is open.
func (*tap) Activate(*Interface) error { return nil }

func (t *tap) Destroy(i *Interface) error {
	t.medium.mu.Lock()
	fd := t.fd
	t.fd = unplugged
	t.medium.mu.Unlock()
	if fd == unplugged {
		return errors.New("it is not plugged in")
	}
	// Closing alone would leave the device for as long as the model's poll holds it.
	return errors.Join(i.Node.Netlink.LinkDel(named(i.Name)), unix.Close(fd))
}

// carry runs the model up to the wall clock, hands it what the nodes have sent, and sleeps until there is more of either.
// It waits in ppoll because Go's timers round a short sleep up to a millisecond, which is several fast frames.
func (m *Medium) carry(stop <-chan struct{}) {
	var polled []unix.PollFd
	buffer, due := make([]byte, 1<<16), time.Duration(0)
	for {
		m.mu.Lock()
		now := time.Since(m.began)
		m.late += max(now-due-tolerableDelay, 0)
		m.net.Run(now - m.net.Now())
		for i, p := range polled {
			if p.Revents != 0 {
				m.taps[i].drain(buffer)
			}
		}
		polled = polled[:0]
		for _, t := range m.taps {
			polled = append(polled, unix.PollFd{Fd: int32(t.fd), Events: unix.POLLIN})
		}
		due = min(max(m.net.Next(), now+shortestSleep), now+longestSleep)
		m.mu.Unlock()

		select {
		case <-stop:
			return
		default:
		}
		_, err := unix.Ppoll(polled, new(unix.NsecToTimespec(int64(max(due-time.Since(m.began), 0)))), nil)
		if err != nil && !errors.Is(err, unix.EINTR) {
			m.mu.Lock()
			m.failure = err
			m.mu.Unlock()
			return
		}
	}
}

// drain hands the model the frames that the node has sent.
func (t *tap) drain(buffer []byte) {
	for range framesAtOnce {
		size, err := unix.Read(t.fd, buffer)
		if err != nil || size < ethernetHeader {
			return
		}
		m, frame := t.medium, slices.Clone(buffer[:size])
		f := sim.Foreign{Unicast: frame[0]&1 == 0, Bytes: size - ethernetHeader, Arrive: func(at *sim.Interface) {
			_, _ = unix.Write(m.byModel[at].fd, frame) // an interface that is down or gone loses it
		}}
		if to := m.byMAC[[6]byte(frame)]; to != nil {
			f.To = to.model
		}
		f.Control, f.Marked = classify(frame)
		if f.Control {
			m.control.Packets++
			m.control.Bytes += uint64(f.Bytes)
		}
		t.model.Inject(f)
	}
}

// classify says whether an Ethernet frame is control, which is all but flows, TCP and IPv4's ICMP,
// and whether it has the precedence of 6 or 7 for which Linux uses 802.11's voice queue.
func classify(frame []byte) (control, marked bool) {
	const ipv4Header, ipv6Header = 20, 40
	var trafficClass, protocol byte
	var transport []byte
	switch kind, ip := binary.BigEndian.Uint16(frame[ethernetHeader-2:]), frame[ethernetHeader:]; {
	case kind == unix.ETH_P_IP && len(ip) >= ipv4Header:
		trafficClass, protocol, transport = ip[1], ip[9], ip[min(4*int(ip[0]&0xf), len(ip)):]
	case kind == unix.ETH_P_IPV6 && len(ip) >= ipv6Header:
		trafficClass, protocol, transport = ip[0]<<4|ip[1]>>4, ip[6], ip[ipv6Header:]
	default:
		return true, false
	}
	if protocol == unix.IPPROTO_TCP || protocol == unix.IPPROTO_ICMP {
		return false, false
	}
	if protocol == unix.IPPROTO_UDP && len(transport) >= 4 {
		if port := binary.BigEndian.Uint16(transport[2:]); port >= firstFlowPort && port <= lastFlowPort {
			return false, false
		}
	}
	return true, trafficClass>>5 >= 6
}
