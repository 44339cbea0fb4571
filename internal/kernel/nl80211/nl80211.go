// Package nl80211 is the socket to the kernel's wireless stack. Replies are left as attributes,
// since a figure that is absent must be told from one that is 0.
package nl80211

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// timeout outlasts the 3 s for which ath10k waits for its firmware.
const timeout = 5 * time.Second

// ErrNoWireless says that the kernel has no nl80211.
var ErrNoWireless = errors.New("this kernel has no wireless stack")

// Kind says what a request expects back.
type Kind netlink.HeaderFlags

// The kinds of request.
const (
	Get  Kind = 0                         // one reply
	Dump Kind = Kind(netlink.Dump)        // any number of them
	Set  Kind = Kind(netlink.Acknowledge) // none
)

// Conn is a socket, or a test's stand-in for a driver. Its methods wait for the driver.
type Conn interface {
	// Ask sends one command. After an error that is no errno, part of the reply may be left on the socket.
	Ask(kind Kind, command uint8, about Attributes) ([]Attributes, error)
	// Driver is zero if it cannot be had.
	Driver(iface string) Driver
	Close() error
}

// Driver is what "ethtool -i" tells of an interface.
type Driver struct{ Name, Version, Firmware, Bus string }

type socket struct {
	*genetlink.Conn
	family uint16
}

// Dial opens a socket.
func Dial() (Conn, error) {
	s, err := dial()
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.EPROTONOSUPPORT):
		return nil, ErrNoWireless
	case err != nil:
		return nil, fmt.Errorf("open nl80211: %w", err)
	}
	return s, nil
}

func dial() (socket, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return socket{}, err
	}
	_ = conn.SetOption(netlink.ExtendedAcknowledge, true) // without it, errors only say less
	_ = conn.SetDeadline(time.Now().Add(timeout))         // fails only once closed
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return socket{}, errors.Join(err, conn.Close())
	}
	return socket{conn, family.ID}, nil
}

func (s socket) Ask(kind Kind, command uint8, about Attributes) ([]Attributes, error) {
	_ = s.SetDeadline(time.Now().Add(timeout)) // fails only once closed
	request := genetlink.Message{Header: genetlink.Header{Command: command}, Data: about.Encode()}
	messages, err := s.Execute(request, s.family, netlink.Request|netlink.HeaderFlags(kind))
	if err != nil || kind == Set {
		return nil, plain(err)
	}
	replies := make([]Attributes, len(messages))
	for i, m := range messages {
		replies[i] = Parse(m.Data)
	}
	return replies, nil
}

// plain keeps only what the kernel said, since these errors are shown to people.
func plain(err error) error {
	refusal, ok := errors.AsType[*netlink.OpError](err)
	switch {
	case !ok:
		return err
	case refusal.Message != "":
		return fmt.Errorf("%w (%s)", refusal.Err, refusal.Message)
	}
	return refusal.Err
}

// Driver needs neither privilege nor sysfs.
func (socket) Driver(iface string) Driver {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return Driver{}
	}
	defer unix.Close(fd)
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, iface)
	if err != nil {
		return Driver{}
	}
	text := unix.ByteSliceToString
	return Driver{text(info.Driver[:]), text(info.Version[:]), text(info.Fw_version[:]), text(info.Bus_info[:])}
}
