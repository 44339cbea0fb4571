package kernel

import (
	"encoding/binary"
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

var meterTable = &nftables.Table{Family: nftables.TableFamilyIPv4, Name: "meshd"}

func addressSet(id uint32, name string, size uint32, timeout time.Duration) *nftables.Set {
	return &nftables.Set{
		Table: meterTable, ID: id, Name: name, KeyType: nftables.TypeIPAddr,
		Dynamic: true, HasTimeout: true, Timeout: timeout, Size: size,
	}
}

var (
	flowSet      = addressSet(1, "flows", maxFlows, FlowTimeout)
	candidateSet = addressSet(2, "candidates", maxCandidates, candidateTimeout)
)

type meterChain struct {
	chain *nftables.Chain
	rules []*nftables.Rule
}

func (c *meterChain) add(comment string, expressions ...expr.Any) {
	c.rules = append(c.rules, &nftables.Rule{
		Table: meterTable, Chain: c.chain, Exprs: expressions,
		UserData: userdata.AppendString(nil, userdata.TypeComment, comment),
	})
}

// meterChains returns the ruleset, with each chain ahead of those that use it.
// A wakeGroup of 0 leaves out nflog.
func meterChains(interfaces []string, controlPort, wakeGroup uint16) []meterChain {
	const register = 1
	destination := &expr.Payload{DestRegister: register, Base: expr.PayloadBaseNetworkHeader, Offset: 16, Len: 4}
	equals := func(data ...byte) *expr.Cmp { return &expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: data} }
	update := func(set *nftables.Set, state expr.Any) *expr.Dynset {
		return &expr.Dynset{SrcRegKey: register, SetName: set.Name, SetID: set.ID, Operation: unix.NFT_DYNSET_OP_UPDATE, Exprs: []expr.Any{state}}
	}
	limit := func(rate uint64, burst uint32) *expr.Limit {
		return &expr.Limit{Type: expr.LimitTypePkts, Rate: rate, Unit: expr.LimitTimeSecond, Burst: burst}
	}
	goTo := func(c meterChain) *expr.Verdict { return &expr.Verdict{Kind: expr.VerdictGoto, Chain: c.chain.Name} }
	done := &expr.Verdict{Kind: expr.VerdictAccept}
	count := update(flowSet, &expr.Counter{})

	admit := meterChain{chain: &nftables.Chain{Table: meterTable, Name: "admit"}}
	admit.add("count a new flow", destination, count)
	if wakeGroup != 0 {
		admit.add("wake meshd", limit(wakeRate, wakeRate),
			&expr.Log{Key: 1<<unix.NFTA_LOG_GROUP | 1<<unix.NFTA_LOG_QTHRESHOLD, Group: wakeGroup, QThreshold: 1})
	}

	screen := meterChain{chain: &nftables.Chain{Table: meterTable, Name: "screen"}}
	screen.add("a new destination", limit(admitRate, admitBurst), goTo(admit))
	screen.add("a flow amid a scan", destination,
		update(candidateSet, &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: 1, Unit: expr.LimitTimeMinute, Burst: scanPackets}),
		limit(admitRate, admitBurst), goTo(admit))

	meter := meterChain{chain: &nftables.Chain{Table: meterTable, Name: "measure"}}
	meter.add("multicast and broadcast", destination,
		&expr.Cmp{Op: expr.CmpOpGte, Register: register, Data: []byte{224, 0, 0, 0}}, done)
	meter.add("meshd's own packets",
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: register}, equals(unix.IPPROTO_UDP),
		&expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2},
		equals(binary.BigEndian.AppendUint16(nil, controlPort)...), done)
	// Inverted, since on recent kernels a lookup that matches counts the packet too.
	meter.add("an unknown destination", destination,
		&expr.Lookup{SourceRegister: register, SetName: flowSet.Name, SetID: flowSet.ID, Invert: true}, goTo(screen))
	meter.add("a known flow", destination, count)

	hook := meterChain{chain: &nftables.Chain{
		Table: meterTable, Name: "postrouting", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityRef(200), // after filters and NAT
	}}
	for _, name := range interfaces {
		// By name, so that the rule outlasts the interface.
		padded := make([]byte, unix.IFNAMSIZ)
		copy(padded, name)
		hook.add("a mesh interface", &expr.Meta{Key: expr.MetaKeyOIFNAME, Register: register}, equals(padded...), goTo(meter))
	}
	return []meterChain{admit, screen, meter, hook}
}
