package sim

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/linkest"
	"meshd/internal/proto"
)

// MaxInterfaces is how many a node may have.
const MaxInterfaces = 16

// Interface is one of a node's mesh interfaces. Its links say who hears it, so two interfaces
// are on one medium if links join them, and that goes for two of the same node too.
type Interface struct {
	Node   *Node
	Number int // its place in the node's Interfaces
	// Addr and MTU take effect at the node's next Start. Interfaces may share an address. An MTU of 0 is 1500.
	Addr     netip.Addr
	MTU      int
	Channel  *Channel // nil for the ideal air; interfaces that are linked have the same
	Wired    bool     // a cable or a tunnel, with no Channel: it sends each frame once, and at no cost in energy
	Readings Readings

	links  []Link // sorted by receiver
	sensed []Link // to those that only notice its frames
	radio  radio
	driver driver
	freeAt time.Duration // when links with a Rate have sent all that it was given
}

// Link says how one interface is heard by another, and nothing of the way back.
type Link struct {
	To          *Node
	Interface   int     // which of To's
	Loss        float64 // of each try
	DropUnicast bool
	MTU         int     // larger packets are lost; 0 for no limit
	Signal      float64 // dBm, as To reads it; 0 if it cannot
	// With no Channel, a link may have a Rate in bit/s, which takes the place of the network's Delay and Jitter,
	// and a Delay that is added to either.
	Rate  float64
	Delay time.Duration
}

// Receiver is the interface at the link's far end.
func (l Link) Receiver() *Interface { return l.To.Interfaces[l.Interface] }

func (l Link) compare(other Link) int {
	return cmp.Or(cmp.Compare(l.To.Index, other.To.Index), cmp.Compare(l.Interface, other.Interface))
}

// AddInterface gives a node that is off another interface, with an address of its own and no links.
func (n *Node) AddInterface() *Interface {
	const subnetsEach = 256 / MaxInterfaces
	number := len(n.Interfaces)
	addr := netip.AddrFrom4([4]byte{10, 77, byte(subnetsEach*number + n.Index/250), byte(n.Index%250 + 1)})
	n.Interfaces = append(n.Interfaces, &Interface{Node: n, Number: number, Addr: addr, Readings: IdealReadings})
	return n.Interfaces[number]
}

func (i *Interface) String() string { return fmt.Sprint(i.Node, "/", i.Number) }

func (i *Interface) mac() [6]byte {
	return [6]byte{2, 0, 0, byte(i.Number), byte(i.Node.Index >> 8), byte(i.Node.Index)}
}

// describe is the interface as the daemon would find it.
func (i *Interface) describe() proto.Interface {
	mac := i.mac()
	iface := proto.Interface{Address: i.Addr, MAC: mac, MTU: cmp.Or(i.MTU, 1500)}
	if !i.Wired {
		iface.Kind = linkest.Wireless
	}
	if i.Number == 0 {
		iface.Address6 = i.Node.Addr6
	}
	if !i.Node.NoIPv6 {
		iface.LinkLocal = netip.AddrFrom16([16]byte{0xfe, 0x80, 11: 0xff, 0xfe, mac[3], mac[4], mac[5]})
	}
	return iface
}

// SetLink adds or changes a link from the interface. A Loss of 1 removes it.
func (i *Interface) SetLink(link Link) {
	i.Node.net.Changes++
	place, found := slices.BinarySearchFunc(i.links, link, Link.compare)
	if found {
		i.links = slices.Delete(i.links, place, place+1)
	}
	if link.Loss < 1 {
		i.links = slices.Insert(i.links, place, link)
	}
}

// Join sets the same loss both ways between two interfaces. A loss of 1 parts them.
func (i *Interface) Join(other *Interface, loss float64) {
	i.SetLink(Link{To: other.Node, Interface: other.Number, Loss: loss})
	other.SetLink(Link{To: i.Node, Interface: i.Number, Loss: loss})
}

// LinkTo returns the link to another interface, which may be nil. If there is none, its Loss is 1.
func (i *Interface) LinkTo(to *Interface) Link {
	if to == nil {
		return Link{Loss: 1}
	}
	absent := Link{To: to.Node, Interface: to.Number, Loss: 1}
	if place, found := slices.BinarySearchFunc(i.links, absent, Link.compare); found {
		return i.links[place]
	}
	return absent
}

// Links returns the interface's own list of links, sorted by receiver.
func (i *Interface) Links() []Link { return i.links }

// SetLinks replaces all links from the interface. They must lead to different interfaces.
// Over one with a Loss of 1 nothing is heard, but the channel is found busy.
func (i *Interface) SetLinks(links []Link) {
	i.Node.net.Changes++
	i.links, i.sensed = i.links[:0], i.sensed[:0]
	for _, link := range links {
		if link.Loss < 1 {
			i.links = append(i.links, link)
		} else {
			i.sensed = append(i.sensed, link)
		}
	}
	slices.SortFunc(i.links, Link.compare)
}

// SetLink adds or changes a link from a node's first interface. A Loss of 1 removes it.
func (net *Network) SetLink(from *Node, link Link) { from.SetLink(link) }

// Join sets the same loss both ways between two nodes' first interfaces. A loss of 1 parts them.
func (net *Network) Join(a, b *Node, loss float64) { a.Join(b.Interface, loss) }

// Link returns the link between two nodes' first interfaces.
func (n *Node) Link(to *Node) Link { return n.LinkTo(to.Interface) }
