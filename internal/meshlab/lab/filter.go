package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	dice               = 1_000_000 // sides of the die rolled for each frame
	elementsPerMessage = 500       // keeps an element list under netlink's 64 KiB
)

// ports is a key of the link map: the bridge ports of sender and receiver.
type ports [8]byte

// odds are the frames in every `dice` that a link loses.
type odds struct{ multicast, unicast uint32 }

var cut = odds{dice, dice}

func (o odds) chain() string { return fmt.Sprintf("lose_%d_%d", o.multicast, o.unicast) }

// filter is an air's nftables ruleset. A frame crosses the bridge only if a map
// sends its pair of ports to a chain, one for each set of odds, that spares it.
type filter struct {
	mu     sync.Mutex
	conn   *nftables.Conn
	table  *nftables.Table
	sent   *nftables.Chain
	links  *nftables.Set
	chains map[odds]bool
	heard  map[ports]odds
}

func newFilter(ns namespace) (*filter, error) {
	conn, err := nftables.New(nftables.WithNetNSFd(int(ns.Namespace)), nftables.AsLasting())
	if err != nil {
		return nil, err
	}
	f := &filter{conn: conn, chains: map[odds]bool{}, heard: map[ports]odds{}}
	f.table = conn.AddTable(&nftables.Table{Family: nftables.TableFamilyBridge, Name: "air"})
	f.links = &nftables.Set{
		Table: f.table, Name: "links", IsMap: true, DataType: nftables.TypeVerdict,
		KeyType: nftables.MustConcatSetType(nftables.TypeIFIndex, nftables.TypeIFIndex),
		ID:      1, // or the library takes one from a global counter that has no lock
	}
	if err := conn.AddSet(f.links, nil); err != nil {
		return nil, err
	}
	f.addRule(f.addHook("heard", nftables.ChainHookForward, nftables.ChainPolicyDrop),
		&expr.Meta{Key: expr.MetaKeyIIF, Register: unix.NFT_REG32_00},
		&expr.Meta{Key: expr.MetaKeyOIF, Register: unix.NFT_REG32_01},
		&expr.Lookup{SourceRegister: unix.NFT_REG32_00, SetName: f.links.Name, SetID: f.links.ID, IsDestRegSet: true})
	f.addControlCounter()
	return f, conn.Flush()
}

func (f *filter) close() { _ = f.conn.CloseLasting() }

func (f *filter) addControlCounter() {
	f.sent = f.addHook("sent", nftables.ChainHookPrerouting, nftables.ChainPolicyAccept)
	protocol := &expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}
	accept := &expr.Verdict{Kind: expr.VerdictAccept}
	f.addRule(f.sent, protocol, equals(unix.IPPROTO_TCP), accept)
	f.addRule(f.sent, protocol, equals(unix.IPPROTO_ICMP), accept)
	f.addRule(f.sent, protocol, equals(unix.IPPROTO_UDP),
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2},
		&expr.Range{Register: 1, FromData: binary.BigEndian.AppendUint16(nil, firstFlowPort), ToData: binary.BigEndian.AppendUint16(nil, lastFlowPort)},
		accept)
	f.addRule(f.sent, &expr.Counter{})
}

func (f *filter) control() (Traffic, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	rules, err := f.conn.GetRules(f.table, f.sent)
	if err != nil {
		return Traffic{}, err
	}
	for _, rule := range rules {
		if counter, ok := rule.Exprs[0].(*expr.Counter); ok {
			return Traffic{Packets: counter.Packets, Bytes: counter.Bytes}, nil
		}
	}
	return Traffic{}, errors.New("its rule is gone")
}

func (f *filter) set(links []Link) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	changes := map[ports]odds{}
	for _, link := range links {
		if !(link.Loss >= 0 && link.Loss <= 1) {
			return fmt.Errorf("loss from %v to %v is %v, not between 0 and 1", link.From, link.To, link.Loss)
		}
		var key ports
		binary.NativeEndian.PutUint32(key[:4], uint32(portIndex(link.From)))
		binary.NativeEndian.PutUint32(key[4:], uint32(portIndex(link.To)))
		changes[key] = oddsOf(link)
		if err := f.ensureChain(changes[key]); err != nil {
			return err
		}
	}
	var gone, added []nftables.SetElement
	for key, now := range changes {
		if before, ok := f.heard[key]; ok && before != cut {
			gone = append(gone, nftables.SetElement{Key: key[:]})
		}
		if now != cut {
			added = append(added, nftables.SetElement{Key: key[:], VerdictData: &expr.Verdict{Kind: expr.VerdictGoto, Chain: now.chain()}})
		}
	}
	var err error
	for elements := range slices.Chunk(gone, elementsPerMessage) {
		err = errors.Join(err, f.conn.SetDeleteElements(f.links, elements))
	}
	for elements := range slices.Chunk(added, elementsPerMessage) {
		err = errors.Join(err, f.conn.SetAddElements(f.links, elements))
	}
	if err := errors.Join(err, f.conn.Flush()); err != nil {
		return err
	}
	maps.Copy(f.heard, changes)
	return nil
}

// oddsOf rounds loss to 0.1%, which bounds the number of chains.
func oddsOf(link Link) odds {
	loss := math.Round(link.Loss*1000) / 1000
	o := odds{uint32(math.Round(loss * dice)), uint32(math.Round(math.Pow(loss, UnicastTries) * dice))}
	if link.DropUnicast {
		o.unicast = dice
	}
	return o
}

// ensureChain commits by itself: the acknowledgments for many chains at once would overflow the socket.
func (f *filter) ensureChain(o odds) error {
	if f.chains[o] {
		return nil
	}
	chain := f.conn.AddChain(&nftables.Chain{Table: f.table, Name: o.chain()})
	for groupBit, lost := range []uint32{o.unicast, o.multicast} {
		f.addRule(chain, append([]expr.Any{
			&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Len: 1},
			&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{1}, Xor: []byte{0}},
			equals(byte(groupBit)),
		}, lose(lost)...)...)
	}
	f.addRule(chain, &expr.Verdict{Kind: expr.VerdictAccept})
	err := f.conn.Flush()
	f.chains[o] = err == nil
	return err
}

// lose drops that many packets in every `dice`.
func lose(lost uint32) []expr.Any {
	return []expr.Any{
		&expr.Numgen{Register: 1, Type: unix.NFT_NG_RANDOM, Modulus: dice},
		// Comparison is bytewise, so the roll must be big-endian.
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Register: 1, Op: expr.CmpOpLt, Data: binary.BigEndian.AppendUint32(nil, lost)},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}
}

// addHook relies on the bridge family numbering its hooks as IPv4 does.
func (f *filter) addHook(name string, hook *nftables.ChainHook, policy nftables.ChainPolicy) *nftables.Chain {
	return f.conn.AddChain(&nftables.Chain{
		Table: f.table, Name: name, Type: nftables.ChainTypeFilter,
		Hooknum: hook, Priority: nftables.ChainPriorityFilter, Policy: &policy,
	})
}

func (f *filter) addRule(chain *nftables.Chain, steps ...expr.Any) {
	f.conn.AddRule(&nftables.Rule{Table: f.table, Chain: chain, Exprs: steps})
}

func equals(value byte) *expr.Cmp {
	return &expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: []byte{value}}
}
