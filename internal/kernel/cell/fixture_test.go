package cell

import (
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

type attributes = nl80211.Attributes

// pi stands in for a host whose radio has its own firmware, as the kernel's simulated radio cannot.
// It follows brcmfmac: no 802.11s, no multicast rate, and no asking for 802.11n in an ad hoc cell.
type pi struct {
	state    link
	kind     Type
	ssid     string
	mhz      uint32
	dozing   bool
	features uint32
	scan     []attributes
	programs []Holder
	refusals map[string]error // by change

	changes []string
	keeper  *Keeper
	now     time.Time
}

func newPi() *pi {
	p := &pi{state: link{index: 3, up: true}, kind: Managed, dozing: true, refusals: map[string]error{}, now: time.Unix(1000, 0)}
	p.keeper = &Keeper{name: "wlan0", host: p}
	return p
}

func (p *pi) dial() (nl80211.Conn, error)  { return p, nil }
func (p *pi) holders(string, int) []Holder { return p.programs }
func (p *pi) link(string) (link, error)    { return p.state, nil }
func (p *pi) Driver(string) nl80211.Driver { return nl80211.Driver{Name: "brcmfmac"} }
func (p *pi) Close() error                 { return nil }
func (p *pi) setUp(int) error              { return p.change("up", func() { p.state.up = true }) }

func (p *pi) setDown(int) error {
	return p.change("down", func() {
		p.leave()
		p.state.up = false
	})
}

func (p *pi) leave() { p.ssid, p.state.carrier = "", false }

func (p *pi) change(name string, apply func()) error {
	p.changes = append(p.changes, name)
	if p.refusals[name] == nil {
		apply()
	}
	return p.refusals[name]
}

func (p *pi) Ask(_ nl80211.Kind, command uint8, about attributes) ([]attributes, error) {
	switch command {
	case unix.NL80211_CMD_GET_INTERFACE:
		return []attributes{p.iface()}, nil
	case unix.NL80211_CMD_GET_WIPHY:
		return p.wiphy(), nil
	case unix.NL80211_CMD_GET_SCAN:
		return p.scan, nil
	case unix.NL80211_CMD_GET_POWER_SAVE:
		return []attributes{{unix.NL80211_ATTR_PS_STATE: nl80211.Uint32(map[bool]uint32{true: unix.NL80211_PS_ENABLED}[p.dozing])}}, nil
	case unix.NL80211_CMD_SET_POWER_SAVE:
		p.dozing = about.Number(unix.NL80211_ATTR_PS_STATE) == unix.NL80211_PS_ENABLED
		return nil, nil
	case unix.NL80211_CMD_SET_INTERFACE:
		return nil, p.change("type", func() { p.kind = Type(about.Number(unix.NL80211_ATTR_IFTYPE)) })
	case unix.NL80211_CMD_LEAVE_IBSS:
		if p.ssid == "" {
			return nil, unix.ENOLINK
		}
		return nil, p.change("leave", p.leave)
	case unix.NL80211_CMD_JOIN_IBSS:
		if about.Number(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE) != unix.NL80211_CHAN_NO_HT || p.ssid != "" || !p.state.up {
			return nil, unix.EINVAL
		}
		return nil, p.change("join", func() {
			p.ssid, p.mhz = string(about[unix.NL80211_ATTR_SSID]), about.Number(unix.NL80211_ATTR_WIPHY_FREQ)
		})
	}
	return nil, unix.EOPNOTSUPP
}

func (p *pi) iface() attributes {
	return nl80211.About(p.state.index).With(unix.NL80211_ATTR_IFNAME, []byte("wlan0\x00")).With(unix.NL80211_ATTR_IFTYPE, nl80211.Uint32(uint32(p.kind))).
		With(unix.NL80211_ATTR_SSID, []byte(p.ssid)).With(unix.NL80211_ATTR_WIPHY_FREQ, nl80211.Uint32(p.mhz))
}

// wiphy is split as the kernel splits it, with one channel to a part.
func (p *pi) wiphy() []attributes {
	band := func(a attributes) attributes {
		return attributes{unix.NL80211_ATTR_WIPHY_BANDS: attributes{0: a.Encode()}.Encode()}
	}
	channel := func(mhz uint32, flags ...uint16) attributes {
		c := attributes{unix.NL80211_FREQUENCY_ATTR_FREQ: nl80211.Uint32(mhz)}
		for _, flag := range flags {
			c[flag] = nil
		}
		return band(attributes{unix.NL80211_BAND_ATTR_FREQS: attributes{0: c.Encode()}.Encode()})
	}
	return []attributes{
		{unix.NL80211_ATTR_SUPPORTED_IFTYPES: attributes{uint16(AdHoc): nil, uint16(Managed): nil}.Encode()},
		band(attributes{unix.NL80211_BAND_ATTR_HT_CAPA: {0, 0}}),
		channel(2412), channel(2437), channel(2472, unix.NL80211_FREQUENCY_ATTR_DISABLED),
		channel(5180, unix.NL80211_FREQUENCY_ATTR_NO_IR), channel(5260, unix.NL80211_FREQUENCY_ATTR_NO_IR, unix.NL80211_FREQUENCY_ATTR_RADAR),
		{unix.NL80211_ATTR_FEATURE_FLAGS: nl80211.Uint32(p.features)},
	}
}

// run checks as the daemon does for a while, and returns the last outcome. Between checks, meanwhile may change the radio.
func (p *pi) run(plan Plan, d time.Duration, meanwhile func()) (o Outcome) {
	for end := p.now.Add(d); p.now.Before(end); {
		o = p.keeper.Check(p.now, plan)
		before := p.state
		meanwhile()
		if p.state != before {
			o.Next = 10 * time.Millisecond
		}
		p.now = p.now.Add(min(o.Next, end.Sub(p.now)))
	}
	return o
}

// finds has the firmware find the cell that it was asked for.
func (p *pi) finds() { p.state.carrier = p.ssid != "" }

func (p *pi) expectChanges(t *testing.T, want string) {
	t.Helper()
	if !slices.Equal(p.changes, strings.Fields(want)) {
		t.Fatalf("changes were %v, want %s", p.changes, want)
	}
	p.changes = nil
}
