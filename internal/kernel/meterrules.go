package kernel

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/userdata"
	"golang.org/x/sys/unix"
)

// FlowTimeout is how long the meter keeps a destination after its last packet.
const FlowTimeout = 4 * time.Second

// A new destination is counted from its first packet, up to a rate. Beyond
// that rate, as in a scan, it is a candidate, and is counted once it has had
// more packets than a scan sends. With both ways in limited, and expired
// elements collected each second, short-lived destinations hold at most
// 2 * (admitBurst + 5*admitRate) of the maxFlows places. A scan that fills the
// candidates too makes a new flow wait for one of them to expire.
const (
	maxFlows   = 2048
	admitRate  = 50 // a second
	admitBurst = 256

	maxCandidates    = 8192
	candidateTimeout = 2 * time.Second
	scanPackets      = 3

	wakeRate = 10 // a second; must exceed one for each FlowTimeout
)

// meterTable counts one family.
type meterTable struct {
	*nftables.Table
	flows, candidates *nftables.Set
	chains            []meterChain
}

func newMeterTable(family nftables.TableFamily) *meterTable {
	t := &meterTable{Table: &nftables.Table{Family: family, Name: "meshd"}}
	key := nftables.TypeIPAddr
	if family == nftables.TableFamilyIPv6 {
		key = nftables.TypeIP6Addr
	}
	addressSet := func(id uint32, name string, size uint32, timeout time.Duration) *nftables.Set {
		return &nftables.Set{Table: t.Table, ID: id, Name: name, KeyType: key, Dynamic: true, HasTimeout: true, Timeout: timeout, Size: size}
	}
	t.flows, t.candidates = addressSet(1, "flows", maxFlows, FlowTimeout), addressSet(2, "candidates", maxCandidates, candidateTimeout)
	return t
}

type meterChain struct {
	chain *nftables.Chain
	rules []*nftables.Rule
}

func (c *meterChain) add(comment string, expressions ...expr.Any) {
	c.rules = append(c.rules, &nftables.Rule{
		Table: c.chain.Table, Chain: c.chain, Exprs: expressions,
		UserData: userdata.AppendString(nil, userdata.TypeComment, comment),
	})
}

// compose writes the rules, with each chain ahead of those that use it.
// A wakeGroup of 0 leaves out nflog.
func (t *meterTable) compose(interfaces []string, controlPort, wakeGroup uint16) {
	const register = 1
	destination := &expr.Payload{DestRegister: register, Base: expr.PayloadBaseNetworkHeader, Offset: 16, Len: 4}
	firstUnrouted := []byte{224, 0, 0, 0}
	if t.Family == nftables.TableFamilyIPv6 {
		destination.Offset, destination.Len, firstUnrouted = 24, 16, netip.MustParseAddr("fe80::").AsSlice()
	}
	equals := func(data ...byte) *expr.Cmp { return &expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: data} }
	update := func(set *nftables.Set, state expr.Any) *expr.Dynset {
		return &expr.Dynset{SrcRegKey: register, SetName: set.Name, SetID: set.ID, Operation: unix.NFT_DYNSET_OP_UPDATE, Exprs: []expr.Any{state}}
	}
	limit := func(rate uint64, burst uint32) *expr.Limit {
		return &expr.Limit{Type: expr.LimitTypePkts, Rate: rate, Unit: expr.LimitTimeSecond, Burst: burst}
	}
	goTo := func(c meterChain) *expr.Verdict { return &expr.Verdict{Kind: expr.VerdictGoto, Chain: c.chain.Name} }
	done := &expr.Verdict{Kind: expr.VerdictAccept}
	count := update(t.flows, &expr.Counter{})

	admit := meterChain{chain: &nftables.Chain{Table: t.Table, Name: "admit"}}
	admit.add("count a new flow", destination, count)
	if wakeGroup != 0 {
		admit.add("wake meshd", limit(wakeRate, wakeRate),
			&expr.Log{Key: 1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_QTHRESHOLD, Group: wakeGroup, QThreshold: 1})
	}

	screen := meterChain{chain: &nftables.Chain{Table: t.Table, Name: "screen"}}
	screen.add("a new destination", limit(admitRate, admitBurst), goTo(admit))
	screen.add("a flow amid a scan", destination,
		update(t.candidates, &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: 1, Unit: expr.LimitTimeMinute, Burst: scanPackets}),
		limit(admitRate, admitBurst), goTo(admit))

	meter := meterChain{chain: &nftables.Chain{Table: t.Table, Name: "measure"}}
	if t.Family == nftables.TableFamilyIPv6 {
		// A relay would send one each second for each flow, and IPv6 has no sysctl against that.
		meter.add("redirects",
			&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register}, equals(unix.IPPROTO_ICMPV6),
			&expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Len: 1}, equals(icmp6Redirect),
			&expr.Verdict{Kind: expr.VerdictDrop})
	}
	meter.add("not unicast to a routed address", destination,
		&expr.Cmp{Op: expr.CmpOpGte, Register: register, Data: firstUnrouted}, done)
	meter.add("meshd's own packets",
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register}, equals(unix.IPPROTO_UDP),
		&expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2},
		equals(binary.BigEndian.AppendUint16(nil, controlPort)...), done)
	// Inverted, since on recent kernels a lookup that matches counts the packet too.
	meter.add("an unknown destination", destination,
		&expr.Lookup{SourceRegister: register, SetName: t.flows.Name, SetID: t.flows.ID, Invert: true}, goTo(screen))
	meter.add("a known flow", destination, count)

	hook := meterChain{chain: &nftables.Chain{
		Table: t.Table, Name: "postrouting", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityRef(200), // after filters and NAT
	}}
	for _, name := range interfaces {
		// By name, so that the rule outlasts the interface.
		padded := make([]byte, unix.IFNAMSIZ)
		copy(padded, name)
		hook.add("a mesh interface", &expr.Meta{Key: expr.MetaKeyOIFNAME, Register: register}, equals(padded...), goTo(meter))
	}
	t.chains = []meterChain{admit, screen, meter, hook}
}
