package lab

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// Each flow has its own port, from a range below the ephemeral ones.
	firstFlowPort = 20000
	lastFlowPort  = 29999

	flowPayload = 512
	// flowGrace is how long Stop waits for packets still queued on the way.
	flowGrace = time.Second
)

// FlowStats is what has become of a flow's packets.
type FlowStats struct {
	// Sent includes packets that the sender's kernel refused for want of a route.
	Sent, Received int
	// Lost includes packets in flight, until the flow has stopped.
	Lost       int
	Duplicates int
	// Reordered counts packets that came after a later one.
	Reordered int
	// FirstDelay is the time from the start to the first arrival, or 0 before it.
	FirstDelay time.Duration
	// FirstArrived says whether the very first packet got through.
	FirstArrived bool
	// LongestGap is the receiver's longest wait after the first arrival, even one that has not ended.
	LongestGap time.Duration
}

// Flow is UDP at a constant rate from one node to another.
type Flow struct {
	name        string
	start       time.Time
	sockets     [2]*net.UDPConn
	stopSending func()
	delays      atomic.Int64 // of all arrivals together

	mu          sync.Mutex
	stats       FlowStats
	arrived     []bool // by packet number
	newest      int    // the highest number to arrive, or -1
	lastSent    time.Time
	lastArrival time.Time
}

// Flow starts sending perSecond packets to another node's address.
func (n *Node) Flow(to *Node, perSecond int) *Flow { return n.FlowToAddr(to, to.Addr(), perSecond) }

// FlowToAddr is Flow for any address of the receiver, such as one in a prefix that it announces.
func (n *Node) FlowToAddr(to *Node, addr netip.Addr, perSecond int) *Flow {
	if perSecond <= 0 || !addr.IsValid() {
		n.check("start a flow", fmt.Errorf("%d packets a second to %v: want a positive rate and an address", perSecond, addr))
	}
	port := firstFlowPort + int(n.lab.flows.Add(1)%(lastFlowPort-firstFlowPort+1))
	receiver := to.listenUDPLike(addr, port)
	n.check("size a flow's buffer", receiver.SetReadBuffer(4<<20))
	sender := n.listenUDPLike(addr, 0)
	raw, err := sender.SyscallConn()
	n.check("start a flow", err)

	f := &Flow{name: fmt.Sprintf("flow from %v to %v at %v", n, to, addr), start: time.Now(), sockets: [2]*net.UDPConn{sender, receiver}, newest: -1}
	stop, stopped := make(chan struct{}), make(chan struct{})
	f.stopSending = sync.OnceFunc(func() {
		close(stop)
		<-stopped
	})
	n.lab.onClose(f.stopSending)
	var destination syscall.Sockaddr = &syscall.SockaddrInet6{Addr: addr.As16(), Port: port}
	if addr.Is4() {
		destination = &syscall.SockaddrInet4{Addr: addr.As4(), Port: port}
	}
	go f.receive(receiver)
	go func() {
		defer close(stopped)
		f.send(raw, destination, time.Second/time.Duration(perSecond), stop)
	}()
	return f
}

func (f *Flow) String() string { return f.name }

func (f *Flow) send(socket syscall.RawConn, to syscall.Sockaddr, period time.Duration, stop <-chan struct{}) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	payload := make([]byte, flowPayload)
	for {
		binary.BigEndian.PutUint32(payload, uint32(f.depart(time.Now())))
		binary.BigEndian.PutUint64(payload[4:], uint64(time.Since(f.start)))
		// No route, or a socket filled by packets that await ARP, is a loss like any other, and must not block.
		_ = socket.Control(func(fd uintptr) { _ = syscall.Sendto(int(fd), payload, syscall.MSG_DONTWAIT, to) })
		select {
		case <-ticker.C:
		case <-stop:
			return
		}
	}
}

func (f *Flow) receive(socket *net.UDPConn) {
	payload := make([]byte, flowPayload)
	for {
		size, err := socket.Read(payload)
		if err != nil {
			return
		}
		if size == flowPayload {
			f.delays.Add(int64(time.Since(f.start)) - int64(binary.BigEndian.Uint64(payload[4:])))
			f.arrive(int(binary.BigEndian.Uint32(payload)), time.Now())
		}
	}
}

func (f *Flow) depart(now time.Time) (number int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.arrived, f.lastSent = append(f.arrived, false), now
	return len(f.arrived) - 1
}

func (f *Flow) arrive(number int, now time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if number < 0 || number >= len(f.arrived) {
		return
	}
	if f.arrived[number] {
		f.stats.Duplicates++
		return
	}
	if f.stats.Received == 0 {
		f.stats.FirstDelay = now.Sub(f.start)
	} else {
		f.stats.LongestGap = max(f.stats.LongestGap, now.Sub(f.lastArrival))
	}
	if number < f.newest {
		f.stats.Reordered++
	}
	f.stats.Received++
	f.arrived[number], f.newest, f.lastArrival = true, max(f.newest, number), now
}

// Stats is the account so far.
func (f *Flow) Stats() FlowStats {
	f.mu.Lock()
	defer f.mu.Unlock()
	stats := f.stats
	stats.Sent = len(f.arrived)
	stats.Lost = stats.Sent - stats.Received
	if stats.Received > 0 {
		stats.FirstArrived = f.arrived[0]
		stats.LongestGap = max(stats.LongestGap, f.lastSent.Sub(f.lastArrival))
	}
	return stats
}

// TotalDelay is the sum of the times that the arrivals took.
func (f *Flow) TotalDelay() time.Duration { return time.Duration(f.delays.Load()) }

// Received counts the arrivals among the packets from one number up to another. The first is number 0.
func (f *Flow) Received(from, before int) (count int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for number := from; number < min(before, len(f.arrived)); number++ {
		if f.arrived[number] {
			count++
		}
	}
	return count
}

// WaitDelivering waits until a packet sent after the call arrives, and returns how long that took.
func (f *Flow) WaitDelivering(limit time.Duration) (time.Duration, error) {
	start, first := time.Now(), f.Stats().Sent
	err := Wait(limit, func() error {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.newest < first {
			return fmt.Errorf("%s: none of the last %d packets arrived", f.name, len(f.arrived)-first)
		}
		return nil
	})
	return time.Since(start), err
}

// WaitSent waits until the running flow has sent that many more packets.
func (f *Flow) WaitSent(packets int) {
	for goal := f.Stats().Sent + packets; f.Stats().Sent < goal; {
		time.Sleep(5 * time.Millisecond)
	}
}

// Stop ends the flow, gives stragglers a second, and returns the final account.
func (f *Flow) Stop() FlowStats {
	f.stopSending()
	for deadline := time.Now().Add(flowGrace); f.Stats().Lost > 0 && time.Now().Before(deadline); {
		time.Sleep(5 * time.Millisecond)
	}
	return f.Stats()
}

// Hush stops the sender, and does not wait for stragglers.
func (f *Flow) Hush() { f.stopSending() }

// Close ends the flow at once, and frees its sockets before the lab does.
func (f *Flow) Close() {
	f.stopSending()
	for _, socket := range f.sockets {
		_ = socket.Close()
	}
}
