package cell

import (
	"errors"
	"fmt"
	"math"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

var errBlocked = errors.New("rfkill blocks the radio; look for a switch, or run: rfkill unblock wifi")

// radio is one interface, for the length of one check.
type radio struct {
	host host
	conn nl80211.Conn
	link
}

func (r radio) about() nl80211.Attributes { return nl80211.About(r.index) }

func (r radio) set(command uint8, about nl80211.Attributes) error {
	_, err := r.conn.Ask(nl80211.Set, command, about)
	return err
}

// join takes the radio out of whatever it is in, and asks for the cell. An ad hoc radio then searches for some seconds.
func (r radio) join(from Type, p Plan, ht bool) error {
	if err := r.prepare(from, p.Type); err != nil {
		return err
	}
	width := uint32(unix.NL80211_CHAN_NO_HT)
	if ht {
		width = unix.NL80211_CHAN_HT20
	}
	request := r.about().
		With(unix.NL80211_ATTR_WIPHY_FREQ, nl80211.Uint32(uint32(p.MHz()))).
		With(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE, nl80211.Uint32(width)).
		With(unix.NL80211_ATTR_MCAST_RATE, multicastRate(p))
	var command uint8
	if p.Type == MeshPoint {
		command = unix.NL80211_CMD_JOIN_MESH
		request.With(unix.NL80211_ATTR_MESH_ID, []byte(p.Name)).With(unix.NL80211_ATTR_MESH_CONFIG, meshConfig())
	} else {
		command = unix.NL80211_CMD_JOIN_IBSS
		request.With(unix.NL80211_ATTR_SSID, []byte(p.Name)).With(unix.NL80211_ATTR_FREQ_FIXED, nil)
		if p.BSSID != [6]byte{} {
			request.With(unix.NL80211_ATTR_MAC, p.BSSID[:])
		}
	}
	return failed("join", r.set(command, request))
}

// prepare leaves the interface up, of the wanted type, and in no cell.
func (r radio) prepare(from, to Type) error {
	switch {
	case from != to:
		// Few drivers change the type of an interface that is up.
		if err := r.host.setDown(r.index); err != nil {
			return failed("set it down", err)
		}
		err := r.set(unix.NL80211_CMD_SET_INTERFACE, r.about().With(unix.NL80211_ATTR_IFTYPE, nl80211.Uint32(uint32(to))))
		if err != nil && r.up {
			_ = r.host.setUp(r.index) // as it was found, if it can be
		}
		if err != nil {
			return failed(fmt.Sprintf("change to %v mode", to), err)
		}
	case r.up:
		leave := map[Type]uint8{AdHoc: unix.NL80211_CMD_LEAVE_IBSS, MeshPoint: unix.NL80211_CMD_LEAVE_MESH}[to]
		err := r.set(leave, r.about())
		if errors.Is(err, unix.ENOLINK) || errors.Is(err, unix.ENOTCONN) { // it is in none
			return nil
		}
		return failed("leave its present cell", err)
	}
	return failed("set it up", r.host.setUp(r.index))
}

// tune applies the settings that can change while the radio stays in its cell.
func (r radio) tune(p Plan) error {
	// A driver that lacks one of these has nothing to turn off, or cannot be helped.
	optional := func(err error) error {
		if errors.Is(err, unix.EOPNOTSUPP) {
			return nil
		}
		return err
	}
	err := r.set(unix.NL80211_CMD_SET_POWER_SAVE, r.about().With(unix.NL80211_ATTR_PS_STATE, nl80211.Uint32(unix.NL80211_PS_DISABLED)))
	if optional(err) != nil {
		return failed("turn power saving off", err)
	}
	err = r.set(unix.NL80211_CMD_SET_MCAST_RATE, r.about().With(unix.NL80211_ATTR_MCAST_RATE, multicastRate(p)))
	if optional(err) != nil {
		return failed("set the multicast rate", err)
	}
	if p.Type != MeshPoint {
		return nil
	}
	replies, err := r.conn.Ask(nl80211.Get, unix.NL80211_CMD_GET_MESH_CONFIG, r.about())
	var s Setup
	for _, reply := range replies {
		s.addMeshConfig(reply.Nested(unix.NL80211_ATTR_MESH_CONFIG))
	}
	if s.Forwarding || s.PathDiscovery || s.PowerSaving {
		err = r.set(unix.NL80211_CMD_SET_MESH_CONFIG, r.about().With(unix.NL80211_ATTR_MESH_CONFIG, meshConfig()))
	}
	return failed("set the 802.11s parameters", err)
}

// multicastRate is in the kernel's unit, 100 kbit/s.
func multicastRate(p Plan) []byte { return nl80211.Uint32(uint32(math.Round(10 * p.MulticastMbit))) }

// meshConfig leaves 802.11s nothing but links. With path discovery on, unicast to a
// neighbor waits for a broadcast request after each pause, and a lost one looks like a dead link.
func meshConfig() []byte {
	return nl80211.Attributes{
		unix.NL80211_MESHCONF_FORWARDING: {0},
		unix.NL80211_MESHCONF_NOLEARN:    {1},
		unix.NL80211_MESHCONF_POWER_MODE: nl80211.Uint32(unix.NL80211_MESH_POWER_ACTIVE),
	}.Encode()
}

// failed names the step, and what the kernel usually means by its error.
func failed(step string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.ERFKILL):
		return errBlocked
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%s: %w; it may be in a bridge, or iw dev may show another interface that holds the radio", step, err)
	}
	return fmt.Errorf("%s: %w", step, err)
}
