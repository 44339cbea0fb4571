package links

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// tunnelTypes are the kernel's names for devices that wrap packets in others.
var tunnelTypes = []string{"wireguard", "vxlan", "geneve", "gre", "gretap", "ip6gre", "ip6gretap", "ipip", "ip6tnl", "sit", "vti", "vti6", "xfrm", "ovpn"}

// isTunnel takes a TAP device for Ethernet, since it stands for a radio or a guest's cable as often as for a VPN.
func isTunnel(link netlink.Link) bool {
	return slices.Contains(tunnelTypes, link.Type()) || link.Attrs().RawFlags&unix.IFF_POINTOPOINT != 0
}

func isWireless(name string) bool {
	_, err := os.Stat(filepath.Join("/sys/class/net", name, "phy80211"))
	return err == nil
}
