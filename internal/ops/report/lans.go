package report

import (
	"fmt"
	"net/netip"
)

// The states of a LAN that is served. One that is not has the state of its interface, or is unused.
const (
	LANForwarding = "forwarding"
	LANStandby    = "standby"
)

// LAN is an interface in multicast.lans. Its counts begin when it comes up.
type LAN struct {
	Interface string       `json:"interface"`
	State     string       `json:"state"`
	Forwarder netip.Addr   `json:"forwarder,omitzero"`
	Querier   netip.Addr   `json:"querier,omitzero"`
	Groups    []netip.Addr `json:"groups"` // the carried ones with a member there
	Received  uint64       `json:"packets_received"`
	Sent      uint64       `json:"packets_sent"`
	Dropped   LANDrops     `json:"dropped"`
}

// LANDrops count what was refused on a LAN, or could not be sent.
type LANDrops struct {
	ForeignSource uint64 `json:"foreign_source"`
	Malformed     uint64 `json:"malformed"`
	GroupsFull    uint64 `json:"groups_full"`
	Unsent        uint64 `json:"unsent"`
}

func (l LAN) describe() string {
	text := l.Interface + ": " + l.State
	if l.State == LANStandby && l.Forwarder.IsValid() {
		text += fmt.Sprint(" for ", l.Forwarder)
	}
	if l.Querier.IsValid() {
		text += fmt.Sprintf(", querier %v, groups joined %d, packets in %d, out %d", l.Querier, len(l.Groups), l.Received, l.Sent)
	}
	if l.Dropped.ForeignSource > 0 {
		text += fmt.Sprintf(", %d refused for a source outside its subnets", l.Dropped.ForeignSource)
	}
	return text
}
