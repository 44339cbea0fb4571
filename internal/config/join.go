package config

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/kernel/links"
)

const (
	keyJoinMode    = "join.mode"
	keyJoinChannel = "join.channel"
	keyJoinBSSID   = "join.bssid"
	keyJoinRate    = "join.multicast_mbit"

	maxCellName     = 32
	lastLowChannel  = 13 // of 2.4 GHz; the next allows no 802.11n
	allowedCellName = "a name of 1 to 32 bytes, all printable"
	allowedChannels = "a 20 MHz channel: 1 to 13, every fourth from 36 to 64 or 100 to 144, or every fourth from 149 to 177"
)

// The multicast rates, in Mbit/s. Only 2.4 GHz has those of 802.11b.
var (
	ratesOfB = []float64{1, 2, 5.5, 11}
	ratesOfG = []float64{6, 9, 12, 18, 24, 36, 48, 54}
)

// Join says which cell meshd keeps the radios in.
type Join struct {
	Name          string // empty: the radios are left alone
	Mode          JoinMode
	Channel       int
	BSSID         [6]byte // zero: not fixed
	MulticastMbit float64
	Interfaces    []string // names and patterns; none: every radio among the mesh interfaces
}

// JoinMode names a kind of cell.
type JoinMode string

// The kinds of cell.
const (
	JoinAdHoc  JoinMode = "adhoc"
	Join80211s JoinMode = "802.11s"
)

// Covers reports whether meshd is to set up this mesh interface, if it is a radio.
func (j Join) Covers(name string) bool {
	return j.Name != "" && (len(j.Interfaces) == 0 || links.MatchesAny(j.Interfaces, name))
}

func (j *Join) keys() []tomlkeys.Key {
	return []tomlkeys.Key{
		tomlkeys.Bind("join.name", &j.Name, "", tomlkeys.Optional(tomlkeys.Text(allowedCellName, cellName))),
		tomlkeys.Bind(keyJoinMode, &j.Mode, JoinAdHoc, tomlkeys.OneOf(JoinAdHoc, Join80211s)),
		tomlkeys.Bind(keyJoinChannel, &j.Channel, 1, tomlkeys.Integer(1, 177).Only(allowedChannels, isChannel)),
		tomlkeys.Bind(keyJoinBSSID, &j.BSSID, [6]byte{}, tomlkeys.Optional(tomlkeys.Text(`a unicast MAC address, such as "02:77:00:00:00:01"`, bssid))),
		tomlkeys.Bind(keyJoinRate, &j.MulticastMbit, 12, tomlkeys.Number(1, 54).Only(fmt.Sprintf("one of %v or %v", ratesOfG, ratesOfB), isRate)),
		tomlkeys.Bind("join.interfaces", &j.Interfaces, nil, tomlkeys.List(`some of the mesh interfaces, such as ["wlan0"]`, checkSomeInterfaces)),
	}
}

func cellName(s string) (string, error) {
	printable := utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
	return s, tomlkeys.Valid(s != "" && len(s) <= maxCellName && printable)
}

func isChannel(n int) bool {
	fourth := func(first, last int) bool { return n >= first && n <= last && (n-first)%4 == 0 }
	return n >= 1 && n <= lastLowChannel || fourth(36, 64) || fourth(100, 144) || fourth(149, 177)
}

func isRate(mbit float64) bool {
	return slices.Contains(ratesOfG, mbit) || slices.Contains(ratesOfB, mbit)
}

func bssid(s string) (address [6]byte, _ error) {
	mac, _ := net.ParseMAC(s)
	copy(address[:], mac)
	return address, tomlkeys.Valid(len(mac) == len(address) && address != [6]byte{} && address[0]&1 == 0)
}

func checkSomeInterfaces(names []string) error {
	if len(names) == 0 {
		return nil
	}
	return checkPatterns(names)
}

func (j Join) conflict() (keys [2]string, problem string) {
	switch {
	case j.Mode == Join80211s && j.BSSID != [6]byte{}:
		return [2]string{keyJoinBSSID, keyJoinMode}, keyJoinBSSID + " is for ad hoc cells, and 802.11s has none"
	case j.Channel > lastLowChannel && slices.Contains(ratesOfB, j.MulticastMbit):
		return [2]string{keyJoinRate, keyJoinChannel}, fmt.Sprintf("%s = %g does not exist on 5 GHz, where channel %d is", keyJoinRate, j.MulticastMbit, j.Channel)
	}
	return keys, ""
}

// JoinFlags are the join settings of a command line. Each is nil unless it was given.
type JoinFlags struct {
	Name    *string
	Mode    *JoinMode
	Channel *int
}

// Check refuses a value that no configuration could take.
func (f JoinFlags) Check() error {
	if f.Name != nil {
		if _, err := cellName(*f.Name); err != nil {
			return fmt.Errorf("--join %s: allowed: %s", textfile.Quote(*f.Name), allowedCellName)
		}
	}
	switch {
	case f.Mode != nil && *f.Mode != JoinAdHoc && *f.Mode != Join80211s:
		return fmt.Errorf("--join-mode %s: allowed: %s or %s", textfile.Quote(string(*f.Mode)), JoinAdHoc, Join80211s)
	case f.Channel != nil && !isChannel(*f.Channel):
		return fmt.Errorf("--join-channel %d: allowed: %s", *f.Channel, allowedChannels)
	}
	return nil
}

// WithJoin lets checked flags override the settings.
func (c Config) WithJoin(f JoinFlags) (Config, error) {
	if f.Name != nil {
		c.Join.Name = *f.Name
	}
	if f.Mode != nil {
		c.Join.Mode = *f.Mode
	}
	if f.Channel != nil {
		c.Join.Channel = *f.Channel
	}
	if c.Join.Name == "" && f != (JoinFlags{}) {
		return c, errors.New("--join-mode and --join-channel need the cell's name; add --join NAME")
	}
	if _, problem := c.Join.conflict(); problem != "" {
		return c, errors.New(problem)
	}
	return c, nil
}
