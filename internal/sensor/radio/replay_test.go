package radio

import (
	"errors"
	"slices"
	"testing"
	"time"

	nl "github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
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
	now       time.Time
	neighbors []Peer
	changes   []Condition

	attrs      netlink.LinkAttrs // index 0: no such interface
	peers      []peer
	figures    map[uint16]uint32 // the same for every peer
	untimed    bool              // the driver gives no inactive time
	driverName string
	surveys    []surveyed
	err        error

	mhz                   uint32        // the interface's
	stationLag, surveyLag time.Duration // what the driver takes for each station, and for a survey

	stationQueries, surveyQueries int // the first counts readings, each of which may ask about several stations
	askedAt                       time.Time
	asked                         map[byte]int  // by the last byte of the address
	held                          time.Duration // in all, by the driver
}

func newReplay(peers ...peer) *replay {
	k := &replay{Radio: New("wlan0", ""), now: time.Unix(1000, 0), peers: peers}
	k.attrs = netlink.LinkAttrs{Index: 3, Statistics: &netlink.LinkStatistics{}}
	k.figures = map[uint16]uint32{unix.NL80211_STA_INFO_TX_PACKETS: 4_000_000_000, unix.NL80211_STA_INFO_TX_RETRIES: 120, unix.NL80211_STA_INFO_TX_FAILED: 9}
	k.neighbors, k.asked = neighbors(4, 4), map[byte]int{}
	k.dial = func() (nl80211.Conn, error) { return replayDriver{k}, nil }
	k.clock = func() time.Time { return k.now }
	k.lookUp = func(string) (netlink.Link, error) {
		if k.attrs.Index == 0 {
			return nil, errors.New("link not found")
		}
		return &netlink.Device{LinkAttrs: k.attrs}, nil
	}
	return k
}

func address(id int) [6]byte { return [6]byte{2, 0, 0, 0, 0, byte(id)} }

// neighbors are the first stations, of which the first few are urgent.
func neighbors(count, urgent int) (peers []Peer) {
	for i := range count {
		peers = append(peers, Peer{address(i + 1), i < urgent})
	}
	return peers
}

type replayDriver struct{ k *replay }

func (d replayDriver) Ask(kind nl80211.Kind, command uint8, about nl80211.Attributes) (replies []nl80211.Attributes, err error) {
	k := d.k
	add := func(data []byte, failure error) {
		replies, err = append(replies, nl80211.Parse(data)), errors.Join(err, failure)
	}
	switch command {
	case unix.NL80211_CMD_GET_INTERFACE:
		return []nl80211.Attributes{{unix.NL80211_ATTR_WIPHY_FREQ: nl80211.Uint32(k.mhz)}}, nil
	case unix.NL80211_CMD_GET_SURVEY:
		k.surveyQueries++
		k.hold(k.surveyLag)
		for _, s := range k.surveys {
			add(s.reply())
		}
		return replies, err
	}
	if k.now != k.askedAt {
		k.askedAt = k.now
		k.stationQueries++
	}
	if int(about.Number(unix.NL80211_ATTR_IFINDEX)) != k.attrs.Index {
		return nil, unix.ENODEV
	}
	if k.err != nil {
		return nil, k.err
	}
	for i, p := range k.peers {
		if id := byte(i + 1); kind == nl80211.Dump || about[unix.NL80211_ATTR_MAC][5] == id {
			k.asked[id]++
			k.hold(k.stationLag)
			add(p.reply(id, k.figures, !k.untimed))
		}
	}
	if kind == nl80211.Get && replies == nil {
		return nil, unix.ENOENT
	}
	return replies, err
}

func (d replayDriver) Driver(string) nl80211.Driver { return nl80211.Driver{Name: d.k.driverName} }
func (replayDriver) Close() error                   { return nil }

func (k *replay) hold(d time.Duration) { k.now, k.held = k.now.Add(d), k.held+d }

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
		stations, change = k.Stations(k.now, k.neighbors)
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
