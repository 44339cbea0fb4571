// Package handover replaces the running daemon with the program on disk, in the same process, and owns what the one
// leaves to the other.
//
// The two may be of different releases. So the document, the environment variable, the flag and the words here are a
// public interface.
package handover

import (
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"time"
)

const (
	// version changes only if a reader that skipped unknown keys would do harm.
	version = 1
	maxSize = 32 << 20 // several times what a full table takes
)

// Document is what a daemon leaves to the next.
type Document struct {
	Version int           `json:"version"`
	At      time.Duration `json:"at_ns"` // by CLOCK_BOOTTIME

	// The settings under which it has claimed something of the host.
	Socket   string `json:"socket"`
	Port     uint16 `json:"port"`
	Protocol uint8  `json:"protocol"`
	StateDir string `json:"state_dir"`

	Sysctls string    `json:"sysctls,omitempty"` // their originals, as in the state file
	Uplink  Uplink    `json:"uplink"`
	Bridged []Bridged `json:"bridged,omitempty"`
	Exits   []Exit    `json:"exits,omitempty"`
	Engine  []byte    `json:"engine,omitempty"` // a wire.Handover, which has a version of its own
}

// Uplink says for which families an uplink is on offer.
type Uplink struct {
	Interface string `json:"interface"`
	IPv4      bool   `json:"ipv4"`
	IPv6      bool   `json:"ipv6"`
}

// Exit is a gateway that holds connections, and the slot by which the kernel knows them. A family's first takes new ones.
type Exit struct {
	Gateway netip.Addr `json:"gateway"`
	IPv6    bool       `json:"ipv6"`
	Slot    uint8      `json:"slot"`
}

// Bridged is a neighbor whose frames come from another MAC than it states.
type Bridged struct {
	Interface int        `json:"interface"` // index
	Address   netip.Addr `json:"address"`
	Stated    [6]byte    `json:"stated"`
	Seen      [6]byte    `json:"seen"`
}

func (d Document) encode() []byte {
	d.Version = version
	data, _ := json.Marshal(d) // no field can fail
	return data
}

// Read returns a whole document or none.
func Read(r io.Reader) (*Document, error) {
	var d Document
	if err := json.NewDecoder(io.LimitReader(r, maxSize)).Decode(&d); err != nil {
		return nil, fmt.Errorf("it is malformed: %w", err)
	}
	if d.Version != version {
		return nil, fmt.Errorf("it has version %d, and this release reads %d", d.Version, version)
	}
	return &d, nil
}
