package tunnel

import (
	"encoding/binary"
	"math"
	"net"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/nft"
	"meshd/internal/proto/route"
)

// Connections are kept in a map of meshd's own. The kernel's connection tracking would cost a relay time for every packet of
// other nodes' too. TCP enters the map with its first packet, and UDP with its first reply: until then it loses nothing by a move.
const (
	maxConnections = 16384
	tcpTimeout     = 30 * time.Minute
	udpTimeout     = 2 * time.Minute
)

// The first byte of the keys in the set "counts".
const (
	keyOffered = iota + 1
	keyPassed
)

const (
	beforeFirewall nftables.ChainPriority = -350
	afterFirewall  nftables.ChainPriority = math.MaxInt16
)

type rules struct {
	nft.Ruleset
	steering
	counts []*nftables.Set
}

var (
	accept = nft.Verdict(expr.VerdictAccept, "")
	drop   = nft.Verdict(expr.VerdictDrop, "")
)

// steering is what changes in a node's rules as it moves.
type steering struct {
	marks [route.Families]uint32
	// begun adds the hooks that only a node with a tunneled or an earlier exit needs. Each costs a relay time for every packet.
	begun bool
}

func (o Options) rules(s steering) *rules {
	r := &rules{steering: s}
	for f := range route.Families {
		if f == route.IPv4 || o.IPv6 {
			o.addTable(r, f)
		}
	}
	return r
}

func (o Options) onMesh(c *nft.Chain, key expr.MetaKey, then ...nft.Steps) {
	for _, name := range o.Interfaces {
		c.Add("a mesh interface", nft.OnInterface(key, name), slices.Concat(then...))
	}
}

func toPort(port uint16) nft.Steps {
	return nft.Transport(unix.IPPROTO_UDP, 2, binary.BigEndian.AppendUint16(nil, port)...)
}

// forDevice matches a VXLAN packet that the node's device would take. Junk must not count as offered, since it never passes.
func (o Options) forDevice() nft.Steps {
	const identifierAt = 12 // after the UDP header and VXLAN's flags; a reserved byte and the inner frame follow
	return nft.Transport(unix.IPPROTO_UDP, identifierAt, slices.Concat([]byte{0, 0, networkID, 0}, macOf(o.Self))...)
}

func (o Options) addTable(r *rules, f route.Family) {
	table := &nftables.Table{Family: [...]nftables.TableFamily{nftables.TableFamilyIPv4, nftables.TableFamilyIPv6}[f], Name: Name}
	counts := &nftables.Set{Table: table, ID: uint32(len(r.Sets) + 1), Name: "counts", KeyType: nftables.TypeMark, Dynamic: true, Size: 8}
	r.Sets, r.counts = append(r.Sets, nft.Set{Set: counts}), append(r.counts, counts)
	count := func(key byte) nft.Steps {
		return slices.Concat(nft.Value(key, 0, 0, 0), nft.Update(counts, &expr.Counter{}))
	}
	hook := func(name string, at *nftables.ChainHook, priority nftables.ChainPriority) *nft.Chain {
		return r.AddHook(table, name, nftables.ChainTypeFilter, at, priority)
	}
	fromTunnel, toTunnel := nft.OnInterface(expr.MetaKeyIIFNAME, Name), nft.OnInterface(expr.MetaKeyOIFNAME, Name)

	input := hook("input", nftables.ChainHookInput, beforeFirewall)
	forward := hook("forward", nftables.ChainHookForward, beforeFirewall)
	if o.Uplink == "" {
		if f == route.IPv4 {
			input.Add("only gateways take tunneled packets", toPort(o.Port), drop)
		}
		if r.begun {
			forward.Add("count what is offered", toTunnel, count(keyOffered))
			hook("passed", nftables.ChainHookForward, afterFirewall).Add("count what has passed", toTunnel, count(keyPassed))
		}
		o.addSteering(r, f, input, forward)
		return
	}
	if f == route.IPv4 {
		o.onMesh(input, expr.MetaKeyIIFNAME, toPort(o.Port), o.forDevice(), count(keyOffered), accept)
		input.Add("tunneled packets come only from the mesh", toPort(o.Port), drop)
	}
	// What is refused here is no sign of a firewall. Nothing goes back into the mesh, so nothing can loop.
	input.Add("nothing tunneled is for this host", fromTunnel, count(keyPassed), drop)
	forward.Add("what is tunneled leaves by the uplink", fromTunnel, nft.OnInterface(expr.MetaKeyOIFNAME, o.Uplink), accept)
	forward.Add("and nowhere else", fromTunnel, count(keyPassed), drop)
	hook("passed", nftables.ChainHookForward, afterFirewall).Add("count what has passed", fromTunnel, count(keyPassed))
}

// addSteering notes the gateway of each connection that begins here or on a LAN, and marks the packets of those whose gateway is
// no longer the current one. Other programs' marks are left alone.
func (o Options) addSteering(r *rules, f route.Family, input, forward *nft.Chain) {
	table, header := input.Table, headers[f]
	connections := &nftables.Set{
		Table: table, ID: uint32(len(r.Sets) + 1), Name: "connections", IsMap: true, DataType: nftables.TypeMark,
		KeyType: nftables.MustConcatSetType(header.address, header.address, nftables.TypeInetProto, nftables.TypeInetService, nftables.TypeInetService),
		Dynamic: true, HasTimeout: true, Timeout: tcpTimeout, Size: maxConnections,
	}
	r.Sets = append(r.Sets, nft.Set{Set: connections})
	current := binary.NativeEndian.AppendUint32(nil, r.marks[f])
	note := func(protocol byte, reply bool, timeout time.Duration) nft.Steps {
		key, next := header.key(reply)
		return slices.Concat(nft.Meta(expr.MetaKeyL4PROTO), nft.Is(protocol), key, nft.Steps{
			&expr.Immediate{Register: next, Data: current},
			&expr.Dynset{
				SrcRegKey: unix.NFT_REG32_00, SrcRegData: next, SetName: connections.Name, SetID: connections.ID,
				Operation: unix.NFT_DYNSET_OP_UPDATE, Timeout: timeout,
			},
		})
	}
	addChain := func(name string, remote uint32) *nft.Chain {
		c := r.AddChain(nftables.Chain{Table: table, Name: name})
		if mesh := o.Mesh[f]; mesh.IsValid() {
			c.Add("within the mesh", nft.Header(remote, header.size), nft.Steps{&expr.Bitwise{
				SourceRegister: 1, DestRegister: 1, Len: header.size,
				Mask: net.CIDRMask(mesh.Bits(), mesh.Addr().BitLen()), Xor: make([]byte, header.size),
			}}, nft.Is(mesh.Masked().Addr().AsSlice()...), accept)
		}
		return c
	}

	sent := addChain("sent", header.destination)
	sent.Add("note a TCP connection", note(unix.IPPROTO_TCP, false, tcpTimeout))

	replied := addChain("replied", header.source)
	for _, port := range o.OwnPorts {
		replied.Add("meshd's own packets", toPort(port), accept)
	}
	replied.Add("note a UDP flow", note(unix.IPPROTO_UDP, true, udpTimeout))

	steer := addChain("steer", header.destination)
	key, _ := header.key(false)
	steer.Add("a connection of an earlier gateway's", nft.Meta(expr.MetaKeyMARK), nft.Is(0, 0, 0, 0), key, nft.Steps{
		&expr.Lookup{SourceRegister: unix.NFT_REG32_00, DestRegister: 1, IsDestRegSet: true, SetName: connections.Name, SetID: connections.ID},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: current},
		&expr.Meta{Key: expr.MetaKeyMARK, SourceRegister: true, Register: 1},
	})

	leaving := func(c *nft.Chain) {
		o.onMesh(c, expr.MetaKeyOIFNAME, nft.GoTo(sent))
		c.Add("into the tunnel", nft.OnInterface(expr.MetaKeyOIFNAME, Name), nft.GoTo(sent))
	}
	arrived := r.AddChain(nftables.Chain{Table: table, Name: "arrived"})
	o.onMesh(arrived, expr.MetaKeyOIFNAME, accept)
	arrived.Add("for a LAN", nft.GoTo(replied))
	o.onMesh(forward, expr.MetaKeyIIFNAME, nft.GoTo(arrived))
	leaving(forward)
	o.onMesh(input, expr.MetaKeyIIFNAME, nft.GoTo(replied))

	// These come after other programs' marks and destination NAT, so that they see what the chains above see.
	const afterNAT = -90
	if r.begun {
		prerouting := r.AddHook(table, "prerouting", nftables.ChainTypeFilter, nftables.ChainHookPrerouting, afterNAT)
		o.onMesh(prerouting, expr.MetaKeyIIFNAME, accept)
		prerouting.Add("from a LAN", nft.GoTo(steer))
	}
	output := r.AddHook(table, "output", nftables.ChainTypeRoute, nftables.ChainHookOutput, afterNAT)
	output.Add("from this host", nft.Verdict(expr.VerdictJump, steer.Name))
	leaving(output)
}

// header says where an IP header has its addresses.
type header struct {
	source, destination, size uint32
	address                   nftables.SetDatatype
}

var headers = [route.Families]header{{12, 16, 4, nftables.TypeIPAddr}, {8, 24, 16, nftables.TypeIP6Addr}}

// key loads a connection's addresses, protocol and ports, ours first, and returns the next free register.
func (h header) key(reply bool) (steps nft.Steps, next uint32) {
	next = unix.NFT_REG32_00
	load := func(base expr.PayloadBase, size, source, destination uint32) {
		if reply {
			source, destination = destination, source
		}
		for _, offset := range [...]uint32{source, destination} {
			steps = append(steps, &expr.Payload{DestRegister: next, Base: base, Offset: offset, Len: size})
			next += (size + 3) / 4
		}
	}
	load(expr.PayloadBaseNetworkHeader, h.size, h.source, h.destination)
	steps = append(steps, &expr.Meta{Key: expr.MetaKeyL4PROTO, Register: next})
	next++
	load(expr.PayloadBaseTransportHeader, 2, 0, 2)
	return steps, next
}
