package radio

import (
	"errors"
	"slices"
	"testing"
	"time"

	nl "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const tick = 200 * time.Millisecond

// peer is one station of a reply. A zero signal leaves the attribute out.
type peer struct {
	signal     int8
	inactiveMs uint32
	rate       uint32 // 100 kbit/s
}

// surveyed is one channel of a survey.
type surveyed struct {
	mhz, activeMs, busyMs int
	inUse                 bool
}

func (s surveyed) reply() ([]byte, error) {
	e := nl.NewAttributeEncoder()
	e.Nested(unix.NL80211_ATTR_SURVEY_INFO, func(e *nl.AttributeEncoder) error {
		e.Uint32(unix.NL80211_SURVEY_INFO_FREQUENCY, uint32(s.mhz))
		e.Flag(unix.NL80211_SURVEY_INFO_IN_USE, s.inUse)
		e.Uint64(unix.NL80211_SURVEY_INFO_TIME, uint64(s.activeMs))
		e.Uint64(unix.NL80211_SURVEY_INFO_TIME_BUSY, uint64(s.busyMs))
		return nil
	})
	return e.Encode()
}

// reply lays a peer out as the kernel's NL80211_CMD_NEW_STATION does.
func (p peer) reply(id byte, figures map[uint16]uint32, timed bool) ([]byte, error) {
	e := nl.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, 3)
	e.Bytes(unix.NL80211_ATTR_MAC, []byte{2, 0, 0, 0, 0, id})
	e.Uint32(unix.NL80211_ATTR_GENERATION, 7)
	e.Nested(unix.NL80211_ATTR_STA_INFO, func(e *nl.AttributeEncoder) error {
		if timed {
			e.Uint32(unix.NL80211_STA_INFO_INACTIVE_TIME, p.inactiveMs)
		}
		e.Uint64(unix.NL80211_STA_INFO_TX_BYTES64, 5<<32)
		if p.signal != 0 {
			e.Int8(unix.NL80211_STA_INFO_SIGNAL, p.signal)
			e.Int8(unix.NL80211_STA_INFO_SIGNAL_AVG, p.signal+3)
		}
		e.Nested(unix.NL80211_STA_INFO_TX_BITRATE, func(e *nl.AttributeEncoder) error {
			e.Uint32(unix.NL80211_RATE_INFO_BITRATE32, p.rate)
			return nil
		})
		for kind, value := range figures {
			e.Uint32(kind, value)
		}
		return nil
	})
	return e.Encode()
}

// replay plays the kernel's part for a Radio, under virtual time.
type replay struct {
	*Radio
	now     time.Time
	alone   bool
	changes []Condition

	attrs      netlink.LinkAttrs // index 0: no such interface
	peers      []peer
	figures    map[uint16]uint32 // the same for every peer
	untimed    bool              // the driver gives no inactive time
	driverName string
	surveys    []surveyed
	err        error

	stationQueries, surveyQueries int
}

func newReplay(peers ...peer) *replay {
	k := &replay{Radio: New("wlan0", ""), now: time.Unix(1000, 0), peers: peers}
	k.attrs = netlink.LinkAttrs{Index: 3, Statistics: &netlink.LinkStatistics{}}
	k.figures = map[uint16]uint32{unix.NL80211_STA_INFO_TX_PACKETS: 4_000_000_000, unix.NL80211_STA_INFO_TX_RETRIES: 120, unix.NL80211_STA_INFO_TX_FAILED: 9}
	k.dial = func() (driver, error) { return replayDriver{k}, nil }
	k.lookUp = func(string) (netlink.Link, error) {
		if k.attrs.Index == 0 {
			return nil, errors.New("link not found")
		}
		return &netlink.Device{LinkAttrs: k.attrs}, nil
	}
	return k
}

type replayDriver struct{ k *replay }

func (d replayDriver) dump(command uint8, index int) (replies []attributes, err error) {
	add := func(data []byte, failure error) {
		replies, err = append(replies, attributesOf(data)), errors.Join(err, failure)
	}
	if command == unix.NL80211_CMD_GET_SURVEY {
		d.k.surveyQueries++
		for _, s := range d.k.surveys {
			add(s.reply())
		}
		return replies, err
	}
	d.k.stationQueries++
	if index != d.k.attrs.Index {
		return nil, &nl.OpError{Op: "receive", Err: unix.ENODEV}
	}
	if d.k.err != nil {
		return nil, &nl.OpError{Op: "receive", Err: d.k.err}
	}
	for i, p := range d.k.peers {
		add(p.reply(byte(i+1), d.k.figures, !d.k.untimed))
	}
	return replies, err
}

func (d replayDriver) name(string) string { return d.k.driverName }
func (replayDriver) Close() error         { return nil }

func (k *replay) note(change *Change) {
	if change != nil {
		k.changes = append(k.changes, change.Condition)
	}
}

// poll reads stations at 5 Hz for a while, and returns the last answer.
func (k *replay) poll(d time.Duration) (stations []Station) {
	for range d / tick {
		k.now = k.now.Add(tick)
		var change *Change
		stations, change = k.Stations(k.now, !k.alone)
		k.note(change)
	}
	return stations
}

func (k *replay) expectSignalWithin(t *testing.T, d time.Duration) {
	t.Helper()
	for range d / tick {
		if s := k.poll(tick); len(s) > 0 && s[0].Signal.Known {
			return
		}
	}
	t.Fatalf("no signal within %v", d)
}

func (k *replay) expectChanges(t *testing.T, want ...Condition) {
	t.Helper()
	if !slices.Equal(k.changes, want) {
		t.Fatalf("reported %q, want %q", k.changes, want)
	}
}
