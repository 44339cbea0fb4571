// Package radio reads what an interface knows of its neighbors' signal and of its
// channel, from nl80211, a signal file or interface counters, and decides what to believe.
package radio

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/mdlayher/wifi"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	queryTimeout = 2 * time.Second
	linkLifetime = time.Second // how soon a recreated interface is noticed
)

var errNotWireless = errors.New("not an nl80211 interface")

// driver is the part of *wifi.Client in use.
type driver interface {
	StationInfo(*wifi.Interface) ([]*wifi.StationInfo, error)
	SurveyInfo(*wifi.Interface) ([]*wifi.SurveyInfo, error)
	SetDeadline(time.Time) error
	Close() error
}

// Radio reads one interface, which need not exist or be wireless. Its methods
// wait for the driver, and belong to one goroutine.
type Radio struct {
	name       string
	signalFile string
	dial       func() (driver, error)
	lookUp     func(name string) (netlink.Link, error)

	driver       driver // nil until needed, and after an error
	signalHealth health
	surveyHealth health
	device
}

// device is what is forgotten when the interface is recreated.
type device struct {
	index    int
	lookedUp time.Time

	stationRetry backoff
	sameSignal   sameSignal
	joined       bool   // the driver listed stations when last asked
	rate         uint64 // their mean bit rate, or 0

	surveyRetry backoff
	survey      sample
	counters    sample
	channel     Channel
}

// New returns a reader for the named interface. If signalFile is not empty,
// it is read instead of nl80211.
func New(name, signalFile string) *Radio {
	return &Radio{
		name:       name,
		signalFile: signalFile,
		dial:       func() (driver, error) { return wifi.New() },
		lookUp:     netlink.LinkByName,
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

// query runs one nl80211 request. An error closes the socket, on which part of a reply may be left.
func (r *Radio) query(request func(driver, *wifi.Interface) error) error {
	if r.driver == nil {
		d, err := r.dial()
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.EPROTONOSUPPORT) {
			return fmt.Errorf("%w: this kernel has no wireless stack", errNotWireless)
		}
		if err != nil {
			return fmt.Errorf("open nl80211: %w", err)
		}
		r.driver = d
	}
	err := r.driver.SetDeadline(time.Now().Add(queryTimeout))
	if err == nil {
		err = request(r.driver, &wifi.Interface{Index: r.index})
	}
	if err != nil {
		r.Close()
	}
	if errors.Is(err, unix.ENODEV) {
		return errNotWireless
	}
	return err
}
