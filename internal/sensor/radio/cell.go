package radio

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Type is the role of a wireless interface, as nl80211 numbers it.
type Type uint32

// The types that have a name here.
const (
	AdHoc       Type = unix.NL80211_IFTYPE_ADHOC
	Managed     Type = unix.NL80211_IFTYPE_STATION
	AccessPoint Type = unix.NL80211_IFTYPE_AP
	MeshPoint   Type = unix.NL80211_IFTYPE_MESH_POINT
)

func (t Type) String() string {
	switch t {
	case AdHoc:
		return "ad hoc"
	case Managed:
		return "managed"
	case AccessPoint:
		return "access point"
	case MeshPoint:
		return "802.11s"
	}
	return fmt.Sprintf("type %d", t)
}

// Meshes reports whether stations of this type reach each other directly.
func (t Type) Meshes() bool { return t == AdHoc || t == MeshPoint }

// Cell is a network on the air. What the driver does not tell is zero.
type Cell struct {
	SSID, BSSID string
	MHz         int
}

// Setup is how a wireless interface is configured.
type Setup struct {
	Name string
	Type Type
	Cell
	// Others are the ad hoc cells that the kernel has heard lately.
	Others      []Cell
	Forwarding  bool // mesh_fwding
	PowerSaving bool
	// Err says why more than the name and type may be missing.
	Err error
}

// Setups describes every wireless interface. It needs no privilege, and starts no scan.
func Setups() ([]Setup, error) {
	conn, err := genetlink.Dial(nil)
	var family genetlink.Family
	if err == nil {
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(5 * queryTimeout)) // fails only once closed
		family, err = conn.GetFamily(unix.NL80211_GENL_NAME)
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("open nl80211: %w", err)
	}
	var failure error
	ask := func(command uint8, flags netlink.HeaderFlags, about ...netlink.Attribute) (replies []attributes) {
		request, _ := netlink.MarshalAttributes(about) // fails only if one is too long
		messages, err := conn.Execute(genetlink.Message{Header: genetlink.Header{Command: command}, Data: request}, family.ID, netlink.Request|flags)
		// A driver may lack a feature, and an interface that is down has nothing to tell.
		if failure == nil && !errors.Is(err, unix.EOPNOTSUPP) && !errors.Is(err, unix.ENETDOWN) {
			failure = err
		}
		for _, m := range messages {
			replies = append(replies, attributesOf(m.Data))
		}
		return replies
	}
	interfaces := ask(unix.NL80211_CMD_GET_INTERFACE, netlink.Dump)
	if failure != nil {
		return nil, fmt.Errorf("list wireless interfaces: %w", failure)
	}
	var setups []Setup
	for _, iface := range interfaces {
		if iface[unix.NL80211_ATTR_IFINDEX] != nil { // a P2P device has none
			setup := readSetup(iface, ask)
			setup.Err, failure = failure, nil
			setups = append(setups, setup)
		}
	}
	return setups, nil
}

func readSetup(iface attributes, ask func(uint8, netlink.HeaderFlags, ...netlink.Attribute) []attributes) Setup {
	s := Setup{
		Name: unix.ByteSliceToString(iface[unix.NL80211_ATTR_IFNAME]), Type: Type(iface.number(unix.NL80211_ATTR_IFTYPE)),
		Cell: Cell{SSID: string(iface[unix.NL80211_ATTR_SSID]), MHz: int(iface.number(unix.NL80211_ATTR_WIPHY_FREQ))},
	}
	index := netlink.Attribute{Type: unix.NL80211_ATTR_IFINDEX, Data: iface[unix.NL80211_ATTR_IFINDEX]}
	if s.Type == MeshPoint {
		for _, reply := range ask(unix.NL80211_CMD_GET_MESH_CONFIG, 0, index) {
			mesh := attributesOf(reply[unix.NL80211_ATTR_MESH_CONFIG])
			s.Forwarding = mesh.number(unix.NL80211_MESHCONF_FORWARDING) != 0
			s.PowerSaving = mesh.number(unix.NL80211_MESHCONF_POWER_MODE) > unix.NL80211_MESH_POWER_ACTIVE
		}
	}
	if s.Type != AdHoc {
		return s
	}
	for _, reply := range ask(unix.NL80211_CMD_GET_SCAN, netlink.Dump, index) {
		s.addScanResult(attributesOf(reply[unix.NL80211_ATTR_BSS]))
	}
	for _, reply := range ask(unix.NL80211_CMD_GET_POWER_SAVE, 0, index) {
		s.PowerSaving = reply.number(unix.NL80211_ATTR_PS_STATE) == unix.NL80211_PS_ENABLED
	}
	// In ad hoc mode mac80211 ignores that flag, and refuses to clear it. It gives itself away by a feature.
	for _, part := range ask(unix.NL80211_CMD_GET_WIPHY, netlink.Dump, index, netlink.Attribute{Type: unix.NL80211_ATTR_SPLIT_WIPHY_DUMP}) {
		if part.number(unix.NL80211_ATTR_FEATURE_FLAGS)&unix.NL80211_FEATURE_SK_TX_STATUS != 0 {
			s.PowerSaving = false
		}
	}
	return s
}

func (s *Setup) addScanResult(bss attributes) {
	const adHocCapability, ssidElement = 1 << 1, 0
	cell := Cell{BSSID: net.HardwareAddr(bss[unix.NL80211_BSS_BSSID]).String(), MHz: int(bss.number(unix.NL80211_BSS_FREQUENCY))}
	// The SSID comes first in a beacon.
	if e := bss[unix.NL80211_BSS_INFORMATION_ELEMENTS]; len(e) >= 2 && e[0] == ssidElement && int(e[1]) <= len(e)-2 {
		cell.SSID = string(e[2:][:e[1]])
	}
	if bss.number(unix.NL80211_BSS_STATUS) == unix.NL80211_BSS_STATUS_IBSS_JOINED {
		s.BSSID, s.MHz = cell.BSSID, cell.MHz
	} else if bss.number(unix.NL80211_BSS_CAPABILITY)&adHocCapability != 0 {
		s.Others = append(s.Others, cell)
	}
}
