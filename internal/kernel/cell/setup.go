package cell

import (
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

// A cell on our own channel that has sent no beacon for this long has merged or gone.
const goneAfter = 5 * time.Second

// Setup is how a wireless interface is configured. The kernel tells neither a mesh ID nor a multicast rate.
type Setup struct {
	Name     string
	Driver   nl80211.Driver
	Hardware Hardware
	Type     Type
	Cell
	// Others are the ad hoc cells that the kernel has heard lately.
	Others        []Cell
	NoHT          bool // the channel is set up without 802.11n
	Forwarding    bool // mesh_fwding is on
	PathDiscovery bool // mesh_nolearn is off; false too on a kernel that lacks it
	PowerSaving   bool
	// Err says why more than the name and type may be missing.
	Err error
}

// Setups describes every wireless interface. It needs no privilege, and starts no scan.
func Setups() ([]Setup, error) {
	conn, err := nl80211.Dial()
	if errors.Is(err, nl80211.ErrNoWireless) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	interfaces, err := conn.Ask(nl80211.Dump, unix.NL80211_CMD_GET_INTERFACE, nil)
	if err != nil {
		return nil, fmt.Errorf("list wireless interfaces: %w", err)
	}
	var setups []Setup
	for _, iface := range interfaces {
		if iface.Has(unix.NL80211_ATTR_IFINDEX) { // a P2P device has none
			setups = append(setups, readSetup(conn, iface))
		}
	}
	return setups, nil
}

// parseInterface gives the part of a Setup that needs no further question.
func parseInterface(iface nl80211.Attributes) Setup {
	return Setup{
		Name: unix.ByteSliceToString(iface[unix.NL80211_ATTR_IFNAME]), Type: Type(iface.Number(unix.NL80211_ATTR_IFTYPE)),
		Cell: Cell{SSID: string(iface[unix.NL80211_ATTR_SSID]), MHz: int(iface.Number(unix.NL80211_ATTR_WIPHY_FREQ))},
		NoHT: iface.Has(unix.NL80211_ATTR_CHANNEL_WIDTH) && iface.Number(unix.NL80211_ATTR_CHANNEL_WIDTH) == unix.NL80211_CHAN_WIDTH_20_NOHT,
	}
}

func readSetup(conn nl80211.Conn, iface nl80211.Attributes) Setup {
	s, index := parseInterface(iface), int(iface.Number(unix.NL80211_ATTR_IFINDEX))
	s.Driver = conn.Driver(s.Name)
	s.Hardware, s.Err = readHardware(conn, index)
	ask := func(kind nl80211.Kind, command uint8) []nl80211.Attributes {
		replies, err := conn.Ask(kind, command, nl80211.About(index))
		// A driver may lack a feature, and an interface that is down has nothing to tell.
		if s.Err == nil && !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.ENETDOWN) {
			s.Err = err
		}
		return replies
	}
	if s.Type == MeshPoint {
		for _, reply := range ask(nl80211.Get, unix.NL80211_CMD_GET_MESH_CONFIG) {
			s.addMeshConfig(reply.Nested(unix.NL80211_ATTR_MESH_CONFIG))
		}
	}
	if s.Type != AdHoc {
		return s
	}
	for _, reply := range ask(nl80211.Dump, unix.NL80211_CMD_GET_SCAN) {
		s.addScanResult(reply.Nested(unix.NL80211_ATTR_BSS))
	}
	for _, reply := range ask(nl80211.Get, unix.NL80211_CMD_GET_POWER_SAVE) {
		// In ad hoc mode mac80211 ignores that flag, and refuses to clear it.
		s.PowerSaving = reply.Number(unix.NL80211_ATTR_PS_STATE) == unix.NL80211_PS_ENABLED && !s.Hardware.Mac80211
	}
	return s
}

func (s *Setup) addMeshConfig(mesh nl80211.Attributes) {
	s.Forwarding = mesh.Number(unix.NL80211_MESHCONF_FORWARDING) != 0
	s.PathDiscovery = mesh.Has(unix.NL80211_MESHCONF_NOLEARN) && mesh.Number(unix.NL80211_MESHCONF_NOLEARN) == 0
	s.PowerSaving = mesh.Number(unix.NL80211_MESHCONF_POWER_MODE) > unix.NL80211_MESH_POWER_ACTIVE
}

func (s *Setup) addScanResult(bss nl80211.Attributes) {
	const adHocCapability, ssidElement = 1 << 1, 0
	cell := Cell{BSSID: net.HardwareAddr(bss[unix.NL80211_BSS_BSSID]).String(), MHz: int(bss.Number(unix.NL80211_BSS_FREQUENCY))}
	// The SSID comes first in a beacon.
	if e := bss[unix.NL80211_BSS_INFORMATION_ELEMENTS]; len(e) >= 2 && e[0] == ssidElement && int(e[1]) <= len(e)-2 {
		cell.SSID = string(e[2:][:e[1]])
	}
	// Only mac80211 notes each beacon. Other drivers' results are as old as the last scan.
	gone := s.Hardware.Mac80211 && cell.MHz == s.MHz && bss.Milliseconds(unix.NL80211_BSS_SEEN_MS_AGO) > goneAfter
	if bss.Number(unix.NL80211_BSS_STATUS) == unix.NL80211_BSS_STATUS_IBSS_JOINED {
		s.BSSID, s.MHz = cell.BSSID, cell.MHz
	} else if bss.Number(unix.NL80211_BSS_CAPABILITY)&adHocCapability != 0 && !gone {
		s.Others = append(s.Others, cell)
	}
}
