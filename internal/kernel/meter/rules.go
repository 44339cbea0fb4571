package meter

import (
	"encoding/binary"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/internal/sock"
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

// TableName names the nftables tables of the meter.
const TableName = "meshd"

// ruleOptions say what the rules are for, and what the kernel can do.
type ruleOptions struct {
	interfaces  []string
	controlPort uint16
	wakeGroup   uint16 // 0 leaves out nflog
	untrack     bool   // it has connection tracking
	ipv6        bool
}

// sets are those that are read, for IPv4 and then for IPv6.
type sets struct{ flows, transit []*nftables.Set }

func (o ruleOptions) rules() (s nft.Ruleset, read sets) {
	o.addTable(&s, &read, nftables.TableFamilyIPv4)
	if o.ipv6 {
		o.addTable(&s, &read, nftables.TableFamilyIPv6)
	}
	return s, read
}

// absentFrom is the only lookup in a set with counters, since on recent kernels one that matches counts the packet too.
func absentFrom(set *nftables.Set) nft.Steps {
	return nft.Steps{&expr.Lookup{SourceRegister: 1, SetName: set.Name, SetID: set.ID, Invert: true}}
}

func (o ruleOptions) addTable(s *nft.Ruleset, read *sets, family nftables.TableFamily) {
	table := &nftables.Table{Family: family, Name: TableName}
	key, destination, firstUnrouted := nftables.TypeIPAddr, nft.Header(inet.OffsetDestination, 4), []byte{224, 0, 0, 0}
	if family == nftables.TableFamilyIPv6 {
		key, destination, firstUnrouted = nftables.TypeIP6Addr, nft.Header(24, 16), inet.LinkLocal6.Addr().AsSlice()
	}
	addSet := func(name string, size uint32, timeout time.Duration) *nftables.Set {
		set := &nftables.Set{
			Table: table, ID: uint32(len(s.Sets) + 1), Name: name, KeyType: key, Dynamic: true, HasTimeout: true, Timeout: timeout, Size: size,
		}
		s.Sets = append(s.Sets, nft.Set{Set: set})
		return set
	}
	addChain := func(name string) *nft.Chain { return s.AddChain(nftables.Chain{Table: table, Name: name}) }
	flows, candidates := addSet("flows", maxFlows, FlowTimeout), addSet("candidates", maxCandidates, candidateTimeout)
	count, done := nft.Update(flows, &expr.Counter{}), nft.Verdict(expr.VerdictAccept, "")

	admit := addChain("admit")
	admit.Add("count a new flow", destination, count)
	if o.wakeGroup != 0 {
		admit.Add("wake meshd", nft.Limit(wakeRate, wakeRate), nft.LogTo(o.wakeGroup))
	}

	screen := addChain("screen")
	screen.Add("a new destination", nft.Limit(admitRate, admitBurst), nft.GoTo(admit))
	screen.Add("a flow amid a scan", destination,
		nft.Update(candidates, &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: 1, Unit: expr.LimitTimeMinute, Burst: scanPackets}),
		nft.Limit(admitRate, admitBurst), nft.GoTo(admit))

	meter := addChain("measure")
	if family == nftables.TableFamilyIPv6 {
		// A relay would send one each second for each flow, and IPv6 has no sysctl against that.
		meter.Add("redirects", nft.Transport(unix.IPPROTO_ICMPV6, 0, inet.ICMP6Redirect), nft.Verdict(expr.VerdictDrop, ""))
	}
	meter.Add("not unicast to a routed address", destination, nft.Steps{&expr.Cmp{Op: expr.CmpOpGte, Register: 1, Data: firstUnrouted}}, done)
	meter.Add("meshd's own packets", nft.Transport(unix.IPPROTO_UDP, 2, binary.BigEndian.AppendUint16(nil, o.controlPort)...), done)
	meter.Add("an unknown destination", destination, absentFrom(flows), nft.GoTo(screen))
	meter.Add("a known flow", destination, count)

	hook := s.AddHook(table, "postrouting", nftables.ChainTypeFilter, nftables.ChainHookPostrouting, 200) // after filters and NAT
	for _, name := range o.interfaces {
		hook.Add("a mesh interface", nft.OnInterface(expr.MetaKeyOIFNAME, name), nft.GoTo(meter))
	}
	if o.untrack {
		// It was tracked on its way to the TUN device. After NAT it would now pass for
		// another connection that clashes with its own, and be given another port.
		s.AddHook(table, "output", nftables.ChainTypeFilter, nftables.ChainHookOutput, *nftables.ChainPriorityRaw).
			Add("a packet that waited for a route", nft.Meta(expr.MetaKeyPRIORITY), nft.Is(sock.ReleasedPriority...), nft.Steps{&expr.Notrack{}})
	}
	read.flows, read.transit = append(read.flows, flows), append(read.transit, o.addTransit(s, flows, destination))
}
