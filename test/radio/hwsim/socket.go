//go:build radio

package hwsim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
)

// The generic netlink family, as the kernel's mac80211_hwsim.h numbers it.
const (
	familyName = "MAC80211_HWSIM"

	commandRegister = 1
	commandFrame    = 2
	commandTxInfo   = 3
	commandNewRadio = 4

	attrReceiver       = 1
	attrTransmitter    = 2
	attrFrame          = 3
	attrFlags          = 4
	attrRxRate         = 5
	attrSignal         = 6
	attrTxInfo         = 7
	attrCookie         = 8
	attrDestroyOnClose = 16
	attrRadioName      = 17
	attrNoInterface    = 18
	attrFrequency      = 19
	attrAddress        = 22

	flagAcknowledged = 4
)

// Where an 802.11 header has its first address, and a beacon its other fields.
const (
	receiverOffset   = 4
	bssidOffset      = 16
	timerOffset      = 24
	capabilityOffset = 34
)

type socket struct {
	conn   *genetlink.Conn
	family genetlink.Family
}

// open sends one command on a new socket. What the command set up lasts until the socket closes.
func open(command uint8, attributes *netlink.AttributeEncoder) (*socket, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, err
	}
	s := &socket{conn: conn}
	s.family, err = conn.GetFamily(familyName)
	if err == nil {
		err = s.send(command, netlink.Acknowledge, attributes)
	}
	if err == nil {
		_, _, err = conn.Receive()
	}
	// A new radio's number comes back as an error code of the wrong sign.
	if code, _ := errors.AsType[syscall.Errno](err); err != nil && int(code) >= 0 {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *socket) close() { _ = s.conn.Close() }

func (s *socket) send(command uint8, flags netlink.HeaderFlags, attributes *netlink.AttributeEncoder) error {
	data, err := attributes.Encode()
	if err != nil {
		return err
	}
	message := genetlink.Message{Header: genetlink.Header{Command: command, Version: s.family.Version}, Data: data}
	_, err = s.conn.Send(message, s.family.ID, netlink.Request|flags)
	return err
}

// newRadio makes a radio with no interface.
func newRadio(name string, address mac) (*socket, error) {
	attributes := netlink.NewAttributeEncoder()
	attributes.String(attrRadioName, name)
	attributes.Bytes(attrAddress, address[:])
	attributes.Flag(attrNoInterface, true)
	attributes.Flag(attrDestroyOnClose, true)
	return open(commandNewRadio, attributes)
}

// register has the kernel send every radio's frames to the socket.
func register() (*socket, error) {
	s, err := open(commandRegister, netlink.NewAttributeEncoder())
	if err != nil {
		return nil, err
	}
	if err := s.conn.SetReadBuffer(8 << 20); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// serve delivers frames as carry decides, until interrupt.
func (s *socket) serve(carry func(frame) outcome) error {
	for {
		messages, _, err := s.conn.Receive()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return nil
		case errors.Is(err, syscall.EINVAL): // a radio that is down refused a frame
		case err != nil:
			return err
		}
		for _, message := range messages {
			if message.Header.Command != commandFrame {
				continue
			}
			f, err := decodeFrame(message.Data)
			if err == nil {
				err = s.deliver(f, carry(f))
			}
			if err != nil {
				return err
			}
		}
	}
}

func (s *socket) interrupt() { _ = s.conn.SetReadDeadline(time.Now()) }

type frame struct {
	from, to  mac
	data      []byte
	rate      byte // the index of the sender's first choice
	flags     uint32
	frequency uint32
	cookie    uint64
}

func (f frame) isData() bool {
	const typeBits, data = 0x0c, 0x08
	return f.data[0]&typeBits == data
}

func (f frame) isAdHocBeacon() bool {
	const beacon, adHoc = 0x80, 0x02
	return len(f.data) > capabilityOffset && f.data[0] == beacon && f.data[capabilityOffset]&adHoc != 0
}

// aged is a beacon with its timer a second ahead.
func (f frame) aged() []byte {
	data := slices.Clone(f.data)
	binary.LittleEndian.PutUint64(data[timerOffset:], binary.LittleEndian.Uint64(data[timerOffset:])+1e6)
	return data
}

func decodeFrame(data []byte) (f frame, err error) {
	attributes, err := netlink.NewAttributeDecoder(data)
	if err != nil {
		return f, err
	}
	var from, rates []byte
	for attributes.Next() {
		switch attributes.Type() {
		case attrTransmitter:
			from = attributes.Bytes()
		case attrFrame:
			f.data = attributes.Bytes()
		case attrTxInfo:
			rates = attributes.Bytes()
		case attrFlags:
			f.flags = attributes.Uint32()
		case attrFrequency:
			f.frequency = attributes.Uint32()
		case attrCookie:
			f.cookie = attributes.Uint64()
		}
	}
	if len(from) != len(f.from) || len(rates) == 0 || len(f.data) < receiverOffset+len(f.to) {
		return f, errors.Join(fmt.Errorf("a frame lacks its sender, rates or header: %x", data), attributes.Err())
	}
	f.from, f.to, f.rate = mac(from), mac(f.data[receiverOffset:]), rates[0]
	return f, attributes.Err()
}

// deliver hands the frame to those who heard it, and then tells the sender how it went.
func (s *socket) deliver(f frame, o outcome) error {
	for receiver, dBm := range o.heard {
		data := f.data
		if o.younger[receiver] {
			data = f.aged()
		}
		reception := netlink.NewAttributeEncoder()
		reception.Bytes(attrReceiver, receiver[:])
		reception.Bytes(attrFrame, data)
		reception.Uint32(attrRxRate, 0)
		reception.Int32(attrSignal, int32(dBm))
		reception.Uint32(attrFrequency, f.frequency)
		if err := s.send(commandFrame, 0, reception); err != nil {
			return err
		}
	}
	if o.acked {
		f.flags |= flagAcknowledged
	}
	report := netlink.NewAttributeEncoder()
	report.Bytes(attrTransmitter, f.from[:])
	report.Uint64(attrCookie, f.cookie)
	report.Uint32(attrFlags, f.flags)
	report.Int32(attrSignal, int32(o.ackDBm))
	// Four pairs of a rate and its tries; 0xff marks a pair as unused.
	report.Bytes(attrTxInfo, []byte{f.rate, byte(o.tries), 0xff, 0, 0xff, 0, 0xff, 0})
	return s.send(commandTxInfo, 0, report)
}
