// Package radio reads what an interface knows of its neighbors' signal and of its
// channel, from nl80211, a file or interface counters, and decides what to believe.
package radio

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	queryTimeout = 2 * time.Second
	linkLifetime = time.Second // how soon a recreated interface is noticed
)

var errNotWireless = errors.New("not an nl80211 interface")

// Radio reads one interface, which need not exist or be wireless. Its methods
// wait for the driver, and belong to one goroutine.
type Radio struct {
	name   string
	path   string // of the file that stands in for nl80211, or empty
	dial   func() (driver, error)
	lookUp func(name string) (netlink.Link, error)

	driver       driver       // nil until needed, and after an error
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
	stationRetry backoff
	sameSignal   sameSignal
	joined       bool   // the driver listed stations when last asked
	rate         uint64 // their mean bit rate, or 0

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
		dial:   dialNL80211,
		lookUp: netlink.LinkByName,
	}
}

// Close releases the nl80211 socket. A later query opens another.
func (r *Radio) Close() {
	if r.driver != nil {
		_ = r.driver.Close()
		r.driver = nil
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

// query runs one nl80211 dump. An error closes the socket, on which part of a reply may be left.
func (r *Radio) query(command uint8) ([]attributes, error) {
	if r.driver == nil {
		d, err := r.dial()
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.EPROTONOSUPPORT) {
			return nil, fmt.Errorf("%w: this kernel has no wireless stack", errNotWireless)
		}
		if err != nil {
			return nil, fmt.Errorf("open nl80211: %w", err)
		}
		r.driver = d
	}
	replies, err := r.driver.dump(command, r.index)
	if err != nil {
		r.Close()
	}
	if errors.Is(err, unix.ENODEV) {
		return nil, errNotWireless
	}
	return replies, err
}
