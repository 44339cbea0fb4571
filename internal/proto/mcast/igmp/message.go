// Package igmp is the router's side of IGMP on one link, in versions 1 to 3 (RFC 1112, 2236 and 3376): which groups
// have members, and who queries.
//
// Membership is kept by group and not by source. A host that wants some sources gets all, and filters them itself.
// Checksums are left to the socket.
package igmp

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

// Protocol is IGMP's number in an IP header.
const Protocol = 2

const (
	typeQuery         = 0x11
	typeReport1       = 0x12
	typeReport2       = 0x16
	typeLeave         = 0x17
	typeReport3       = 0x22
	typeAdvertisement = 0x30

	headerSize = 8 // of a message, and of a group record
	query3Size = 12

	suppressFlag   = 0x08
	robustnessMask = 0x07
	tenth          = time.Second / 10
)

// The types of a group record.
const (
	modeIsInclude = iota + 1
	modeIsExclude
	changeToInclude
	changeToExclude
	allowNewSources
	blockOldSources
)

var (
	allSystems  = netip.AddrFrom4([4]byte{224, 0, 0, 1})
	allSnoopers = netip.AddrFrom4([4]byte{224, 0, 0, 106})

	// ErrMalformed says that a message is cut short, or names a group that is none.
	ErrMalformed = errors.New("malformed IGMP message")
)

// Message is a query, or what a host says of its groups. One of an unknown type is empty.
type Message struct {
	Query   *Query
	Reports []Report
}

// Query asks for reports.
type Query struct {
	Group       netip.Addr // none in a general query
	MaxResponse time.Duration

	// Only version 3 has these.
	Suppress   bool // routers are to leave their timers alone
	HasSources bool
	Robustness int
	Interval   time.Duration
}

// Report is what a host says of one group.
type Report struct {
	Group netip.Addr
	Kind  ReportKind
}

// ReportKind says whether the host is a member.
type ReportKind uint8

// The kinds of report.
const (
	Join  ReportKind = iota
	Join1            // by a version 1 host, which cannot answer a query quickly
	Leave            // of the group, or of sources that may have been the host's last
)

// Parse reads what follows the IP header.
func Parse(data []byte) (Message, error) {
	if len(data) < headerSize {
		return Message{}, ErrMalformed
	}
	report := Report{Group: groupOf(data)}
	switch data[0] {
	case typeQuery:
		return parseQuery(data)
	case typeReport3:
		return parseRecords(data[headerSize:], int(binary.BigEndian.Uint16(data[6:])))
	case typeReport1:
		report.Kind = Join1
	case typeReport2:
		report.Kind = Join
	case typeLeave:
		report.Kind = Leave
	default:
		return Message{}, nil
	}
	if !report.Group.IsMulticast() {
		return Message{}, ErrMalformed
	}
	return Message{Reports: []Report{report}}, nil
}

func groupOf(header []byte) netip.Addr { return netip.AddrFrom4([4]byte(header[4:])) }

// parseQuery tells the versions apart as in RFC 3376, section 7.1.
func parseQuery(data []byte) (Message, error) {
	q := Query{MaxResponse: time.Duration(data[1]) * tenth}
	switch group := groupOf(data); {
	case len(data) == headerSize && data[1] == 0:
		return Message{Query: &Query{MaxResponse: responseInterval}}, nil
	case group.IsMulticast():
		q.Group = group
	case !group.IsUnspecified():
		return Message{}, ErrMalformed
	}
	if len(data) == headerSize {
		return Message{Query: &q}, nil
	}
	if len(data) < query3Size {
		return Message{}, ErrMalformed
	}
	sources := int(binary.BigEndian.Uint16(data[10:]))
	if len(data) < query3Size+4*sources {
		return Message{}, ErrMalformed
	}
	q.MaxResponse, q.Interval = expand(data[1])*tenth, expand(data[9])*time.Second
	q.Suppress, q.Robustness, q.HasSources = data[8]&suppressFlag != 0, int(data[8]&robustnessMask), sources > 0
	return Message{Query: &q}, nil
}

// expand reads a code that is a floating-point number from 128 on.
func expand(code byte) time.Duration {
	if code < 128 {
		return time.Duration(code)
	}
	return time.Duration(code&0x0f|0x10) << (code>>4&0x07 + 3)
}

func parseRecords(data []byte, count int) (m Message, err error) {
	for range count {
		if len(data) < headerSize {
			return Message{}, ErrMalformed
		}
		kind, group, sources := data[0], groupOf(data), int(binary.BigEndian.Uint16(data[2:]))
		size := headerSize + 4*sources + 4*int(data[1])
		if len(data) < size {
			return Message{}, ErrMalformed
		}
		data = data[size:]
		switch includes := kind == modeIsInclude || kind == changeToInclude || kind == allowNewSources; {
		case !group.IsMulticast():
		case kind == modeIsExclude, kind == changeToExclude, includes && sources > 0:
			m.Reports = append(m.Reports, Report{group, Join})
		case kind == changeToInclude, kind == blockOldSources:
			m.Reports = append(m.Reports, Report{group, Leave})
		}
	}
	return m, nil
}

// Packet is a message to send.
type Packet struct {
	To   netip.Addr
	Data []byte
}

// query is of version 3, which older hosts read as their own. The time is under 12.8 s.
func query(group netip.Addr, maxResponse time.Duration, suppress bool) Packet {
	data := make([]byte, query3Size)
	data[0], data[1], data[8], data[9] = typeQuery, byte(maxResponse/tenth), robustness, byte(queryInterval/time.Second)
	if suppress {
		data[8] |= suppressFlag
	}
	if !group.IsValid() {
		return Packet{allSystems, data}
	}
	copy(data[4:], group.AsSlice())
	return Packet{group, data}
}

// advertisement asks snooping switches for all groups and all reports (RFC 4286). Otherwise only the querier gets them.
func advertisement() Packet {
	return Packet{allSnoopers, []byte{typeAdvertisement, byte(advertiseInterval / time.Second), 5: byte(queryInterval / time.Second), 7: robustness}}
}
