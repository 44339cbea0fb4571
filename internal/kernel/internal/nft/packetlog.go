package nft

import (
	"encoding/binary"
	"errors"
	"math"
	"os"
	"sync/atomic"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/sock"
)

// PacketLog reads the packets that rules log to an nflog group, one to a message.
type PacketLog struct {
	file   *os.File
	buffer []byte
	next   uint32

	// Packets that Read never returned, because it fell behind or they were too long.
	Missed, Truncated atomic.Uint64
}

// OpenPacketLog returns the group that it has bound.
func OpenPacketLog() (*PacketLog, uint16, error) {
	fd, err := sock.OpenNetlink(unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, 0, err
	}
	group, err := bindLog(fd)
	if err != nil {
		_ = unix.Close(fd)
		return nil, 0, err
	}
	// Otherwise one overflow loses every packet until the socket is empty.
	_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_NO_ENOBUFS, 1)
	sock.GrowReceiveBuffer(fd)
	return &PacketLog{file: os.NewFile(uintptr(fd), "nflog"), buffer: make([]byte, math.MaxUint16+1024)}, group, nil
}

// Read blocks until a whole IPv4 packet is logged. Its only error is os.ErrClosed.
func (l *PacketLog) Read() (inet.Packet, error) {
	for {
		size, err := l.file.Read(l.buffer)
		if errors.Is(err, os.ErrClosed) {
			return inet.Packet{}, os.ErrClosed
		}
		if err != nil {
			time.Sleep(100 * time.Millisecond) // it might repeat, and must not spin
			continue
		}
		number, payload := parseLogged(l.buffer[:size])
		if payload == nil {
			continue
		}
		l.Missed.Add(uint64(number - l.next))
		l.next = number + 1
		if p, whole := inet.Parse4(payload); whole {
			return p, nil
		}
		l.Truncated.Add(1) // an attribute holds 65,531 bytes
	}
}

// parseLogged returns a copy of the message's packet, or nil if it has none.
func parseLogged(message []byte) (number uint32, payload []byte) {
	attributes, err := netlink.NewAttributeDecoder(message[min(nflogHeaderSize, len(message)):])
	if err != nil {
		return 0, nil
	}
	for attributes.ByteOrder = binary.BigEndian; attributes.Next(); {
		switch attributes.Type() {
		case nflogNumber:
			number = attributes.Uint32()
		case nflogPayload:
			payload = attributes.Bytes()
		}
	}
	return number, payload
}

// Close ends Read.
func (l *PacketLog) Close() error { return l.file.Close() }
