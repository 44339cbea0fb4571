package links

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/linkest"
)

// tunnelTypes are the kernel's names for devices that wrap packets in others.
var tunnelTypes = []string{"wireguard", "vxlan", "geneve", "gre", "gretap", "ip6gre", "ip6gretap", "ipip", "ip6tnl", "sit", "vti", "vti6", "xfrm", "ovpn"}

// kindOf takes a TAP device for Ethernet, since it stands for a radio or a guest's cable as often as for a VPN.
func kindOf(link netlink.Link) linkest.Kind {
	attrs := link.Attrs()
	if slices.Contains(tunnelTypes, link.Type()) || attrs.RawFlags&unix.IFF_POINTOPOINT != 0 {
		return linkest.Tunnel
	}
	if _, err := os.Stat(filepath.Join("/sys/class/net", attrs.Name, "phy80211")); err == nil {
		return linkest.Wireless
	}
	return linkest.Ethernet
}
