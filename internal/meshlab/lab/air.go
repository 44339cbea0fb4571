package lab

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"
)

// UnicastTries is how often a unicast frame is sent before it counts as lost.
// Multicast is sent once, as in 802.11.
const UnicastTries = 4

// Link says how well To hears From. It says nothing of the way back.
type Link struct {
	From, To *Node
	// Loss is the chance of losing each try, from 0 to 1, which cuts the link.
	Loss float64
	// DropUnicast loses every unicast frame, ARP replies included.
	DropUnicast bool
}

// Reverse is the same link in the other direction.
func (k Link) Reverse() Link {
	k.From, k.To = k.To, k.From
	return k
}

// Chain lists lossless links, both ways, between each node and the next.
func Chain(nodes ...*Node) []Link {
	var links []Link
	for i := 1; i < len(nodes); i++ {
		link := Link{From: nodes[i-1], To: nodes[i]}
		links = append(links, link, link.Reverse())
	}
	return links
}

// Air is one radio channel: a bridge in a namespace of its own, with a veth
// pair to each node and a filter that decides who hears whom. Frames take no
// time and never collide.
type Air struct {
	lab    *Lab
	filter *filter
}

// NewAir gives each node an interface, as AddInterface does, on a new channel
// where nobody hears anybody yet.
func (l *Lab) NewAir(name string, bits int, nodes ...*Node) *Air {
	ns := l.newNamespace()
	// The IP firewall would otherwise inspect and reassemble what crosses the bridge.
	l.check("detach the bridge from iptables", ns.writeSysctlIfPresent("net/bridge/bridge-nf-call-iptables", "0"))
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(false)}
	bridge.Name = "air"
	l.check("make a bridge", ns.Netlink.LinkAdd(bridge))
	l.check("bring the bridge up", ns.Netlink.LinkSetUp(bridge))
	filter, err := newFilter(ns)
	l.check("filter the bridge with nftables", err)
	l.onClose(filter.close)
	for _, n := range nodes {
		n.AddInterface(name, bits, veth{air: ns, bridge: bridge})
	}
	return &Air{lab: l, filter: filter}
}

// Set adds, changes or cuts the given links, all at one instant, and leaves the others alone.
func (a *Air) Set(links ...Link) { a.lab.check("set links", a.filter.set(links)) }

// Connect sets a Chain.
func (a *Air) Connect(nodes ...*Node) { a.Set(Chain(nodes...)...) }

// SetLoss sets the link between two nodes in both directions.
func (a *Air) SetLoss(x, y *Node, loss float64) {
	link := Link{From: x, To: y, Loss: loss}
	a.Set(link, link.Reverse())
}

// Cut silently parts two nodes.
func (a *Air) Cut(x, y *Node) { a.SetLoss(x, y, 1) }

// Traffic is a count of packets, and of their bytes from the network header on.
type Traffic struct{ Packets, Bytes uint64 }

// Control is all that nodes have sent on this air, heard or not, other than
// flows, TCP and ICMP. It includes the ARP and IGMP that a daemon causes.
func (a *Air) Control() Traffic {
	traffic, err := a.filter.control()
	a.lab.check("read the control counter", err)
	return traffic
}

type veth struct {
	air    namespace
	bridge *netlink.Bridge
}

// portIndex is the index of a node's bridge port. It is fixed so that the
// filter outlasts Unplug, and unlike any index in a node, since the kernel may
// take a second to notice carrier on a device whose peer has the same index.
func portIndex(n *Node) int { return 1<<20 + n.Index }

func (v veth) Create(i *Interface) error {
	port := netlink.NewVeth(netlink.NewLinkAttrs())
	port.Name, port.Index, port.MasterIndex = i.Node.String(), portIndex(i.Node), v.bridge.Index
	port.PeerName, port.PeerHardwareAddr, port.PeerNamespace = i.Name, i.MAC, netlink.NsFd(i.Node.Namespace)
	if err := v.air.Netlink.LinkAdd(port); err != nil {
		return err
	}
	return v.air.Netlink.LinkSetUp(port)
}

// Activate waits for carrier at both ends; until then frames are dropped.
func (v veth) Activate(i *Interface) error {
	return Wait(time.Minute, func() error {
		return errors.Join(carrier(v.air, i.Node.String()), carrier(i.Node.namespace, i.Name))
	})
}

func (veth) Destroy(i *Interface) error { return i.Node.Netlink.LinkDel(named(i.Name)) }

func carrier(ns namespace, name string) error {
	link, err := ns.Netlink.LinkByName(name)
	if err == nil && link.Attrs().OperState != netlink.OperUp {
		return fmt.Errorf("%s is %v", name, link.Attrs().OperState)
	}
	return err
}
