// Package radio reads what an interface knows of its neighbors' signal and of its
// channel, from nl80211, a file or interface counters, and decides what to believe.
package radio

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

const linkLifetime = time.Second // how soon a recreated interface is noticed

var errNotWireless = errors.New("not an nl80211 interface")

// Radio reads one interface, which need not exist or be wireless. Its methods
// wait for the driver, and belong to one goroutine.
type Radio struct {
	name   string
	path   string // of the file that stands in for nl80211, or empty
	dial   func() (nl80211.Conn, error)
	clock  func() time.Time // times the queries
	lookUp func(name string) (netlink.Link, error)

	conn         nl80211.Conn // nil until needed, and after an error
	file         fileReadings // as Stations last read them
	signalHealth health
	surveyHealth health
	device
}

// device is what is forgotten when the interface is recreated.
type device struct {
	index    int
	lookedUp time.Time

	quirk        quirk
	quirkKnown   bool
	answers      []answer // one for each peer
	roundAt      time.Time
	stationTime  allowance
	stationRetry backoff
	sameSignal   sameSignal
	joined       bool   // the driver listed stations when last asked
	rate         uint64 // their mean bit rate, or 0

	surveyTime  allowance
	surveyRetry backoff
	survey      survey
	counters    byteCounts
	channel     Channel
}

// New returns a reader for the named interface. If path is not empty, that radio file
// or signal file is read instead of nl80211.
func New(name, path string) *Radio {
	return &Radio{
		name:   name,
		path:   path,
		dial:   nl80211.Dial,
		clock:  time.Now,
		lookUp: netlink.LinkByName,
	}
}

// Close releases the nl80211 socket. A later query opens another.
func (r *Radio) Close() {
	if r.conn != nil {
		_ = r.conn.Close()
		r.conn = nil
	}
}

// link looks the interface up, and starts afresh if it is not the one it was.
func (r *Radio) link(now time.Time) (*netlink.LinkAttrs, error) {
	link, err := r.lookUp(r.name)
	if err != nil {
		r.device = device{}
		return nil, err
	}
	if index := link.Attrs().Index; index != r.index {
		r.device = device{index: index}
	}
	r.lookedUp = now
	return link.Attrs(), nil
}

// query asks the driver, and says how long that took.
func (r *Radio) query(kind nl80211.Kind, command uint8, about nl80211.Attributes) ([]nl80211.Attributes, time.Duration, error) {
	if r.conn == nil {
		conn, err := r.dial()
		if errors.Is(err, nl80211.ErrNoWireless) {
			return nil, 0, fmt.Errorf("%w: %w", errNotWireless, err)
		}
		if err != nil {
			return nil, 0, err
		}
		r.conn = conn
	}
	if !r.quirkKnown {
		r.quirk, r.quirkKnown = quirkOf(r.conn.Driver(r.name).Name), true
	}
	start := r.clock()
	replies, err := r.conn.Ask(kind, command, about)
	took := r.clock().Sub(start)
	// A station that is not there is an ordinary answer. After other errors, part of a reply may be left on the socket.
	if err != nil && !errors.Is(err, unix.ENOENT) {
		r.Close()
	}
	if errors.Is(err, unix.ENODEV) {
		err = errNotWireless
	}
	return replies, took, err
}
