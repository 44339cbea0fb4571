package radio

import (
	"errors"
	"slices"
	"testing"
	"time"

	nl "github.com/mdlayher/netlink"
	"github.com/mdlayher/wifi"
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

// reply lays a peer out as the kernel's NL80211_CMD_NEW_STATION does.
func (p peer) reply(id byte) ([]byte, error) {
	e := nl.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, 3)
	e.Bytes(unix.NL80211_ATTR_MAC, []byte{2, 0, 0, 0, 0, id})
	e.Uint32(unix.NL80211_ATTR_GENERATION, 7)
	e.Nested(unix.NL80211_ATTR_STA_INFO, func(e *nl.AttributeEncoder) error {
		e.Uint32(unix.NL80211_STA_INFO_INACTIVE_TIME, p.inactiveMs)
		e.Uint64(unix.NL80211_STA_INFO_TX_BYTES64, 5<<32)
		if p.signal != 0 {
			e.Int8(unix.NL80211_STA_INFO_SIGNAL, p.signal)
			e.Int8(unix.NL80211_STA_INFO_SIGNAL_AVG, p.signal+3)
		}
		e.Nested(unix.NL80211_STA_INFO_TX_BITRATE, func(e *nl.AttributeEncoder) error {
			e.Uint32(unix.NL80211_RATE_INFO_BITRATE32, p.rate)
			return nil
		})
		e.Uint32(unix.NL80211_STA_INFO_TX_PACKETS, 4_000_000_000)
		e.Uint32(unix.NL80211_STA_INFO_TX_RETRIES, 120)
		e.Uint32(unix.NL80211_STA_INFO_TX_FAILED, 9)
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

	attrs   netlink.LinkAttrs // index 0: no such interface
	peers   []peer
	surveys []*wifi.SurveyInfo
	err     error

	stationQueries, surveyQueries int
}

func newReplay(peers ...peer) *replay {
	k := &replay{Radio: New("wlan0", ""), now: time.Unix(1000, 0), peers: peers}
	k.attrs = netlink.LinkAttrs{Index: 3, Statistics: &netlink.LinkStatistics{}}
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

func (d replayDriver) StationInfo(ifi *wifi.Interface) ([]*wifi.StationInfo, error) {
	d.k.stationQueries++
	if ifi.Index != d.k.attrs.Index {
		return nil, &nl.OpError{Op: "receive", Err: unix.ENODEV}
	}
	if d.k.err != nil {
		return nil, &nl.OpError{Op: "receive", Err: d.k.err}
	}
	infos := make([]*wifi.StationInfo, len(d.k.peers))
	for i, p := range d.k.peers {
		data, err := p.reply(byte(i + 1))
		if err != nil {
			return nil, err
		}
		infos[i], err = wifi.ParseStationInfo(data)
		if err != nil {
			return nil, err
		}
	}
	return infos, nil
}

func (d replayDriver) SurveyInfo(*wifi.Interface) ([]*wifi.SurveyInfo, error) {
	d.k.surveyQueries++
	return d.k.surveys, nil
}

func (replayDriver) SetDeadline(time.Time) error { return nil }
func (replayDriver) Close() error                { return nil }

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
