package kernel

import (
	"encoding/binary"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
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

// MeterTable names the nftables tables of the meter.
const MeterTable = "meshd"

// releasedPriority marks the packets that a Catcher sends on. It reads the same in either byte order.
var releasedPriority = []byte{77, 1, 1, 77}

// meterOptions say what the rules are for, and what the kernel can do.
type meterOptions struct {
	interfaces  []string
	controlPort uint16
	wakeGroup   uint16 // 0 leaves out nflog
	untrack     bool   // it has connection tracking
	ipv6        bool
}

// rules returns the ruleset, and its set of flows for each family.
func (o meterOptions) rules() (s ruleset, flows []*nftables.Set) {
	flows = append(flows, o.addTable(&s, nftables.TableFamilyIPv4))
	if o.ipv6 {
		flows = append(flows, o.addTable(&s, nftables.TableFamilyIPv6))
	}
	return s, flows
}

func (o meterOptions) addTable(s *ruleset, family nftables.TableFamily) (flows *nftables.Set) {
	table := &nftables.Table{Family: family, Name: MeterTable}
	key, destination, firstUnrouted := nftables.TypeIPAddr, header(offsetDestination, 4), []byte{224, 0, 0, 0}
	if family == nftables.TableFamilyIPv6 {
		key, destination, firstUnrouted = nftables.TypeIP6Addr, header(24, 16), linkLocals.Addr().AsSlice()
	}
	addSet := func(name string, size uint32, timeout time.Duration) *nftables.Set {
		set := &nftables.Set{
			Table: table, ID: uint32(len(s.sets) + 1), Name: name, KeyType: key, Dynamic: true, HasTimeout: true, Timeout: timeout, Size: size,
		}
		s.sets = append(s.sets, filledSet{Set: set})
		return set
	}
	addChain := func(name string) *ruleChain { return s.addChain(nftables.Chain{Table: table, Name: name}) }
	flows, candidates := addSet("flows", maxFlows, FlowTimeout), addSet("candidates", maxCandidates, candidateTimeout)
	count, done := update(flows, &expr.Counter{}), verdict(expr.VerdictAccept, "")

	admit := addChain("admit")
	admit.add("count a new flow", destination, count)
	if o.wakeGroup != 0 {
		admit.add("wake meshd", limit(wakeRate, wakeRate), logTo(o.wakeGroup))
	}

	screen := addChain("screen")
	screen.add("a new destination", limit(admitRate, admitBurst), goTo(admit))
	screen.add("a flow amid a scan", destination,
		update(candidates, &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: 1, Unit: expr.LimitTimeMinute, Burst: scanPackets}),
		limit(admitRate, admitBurst), goTo(admit))

	meter := addChain("measure")
	if family == nftables.TableFamilyIPv6 {
		// A relay would send one each second for each flow, and IPv6 has no sysctl against that.
		meter.add("redirects", transport(unix.IPPROTO_ICMPV6, 0, icmp6Redirect), verdict(expr.VerdictDrop, ""))
	}
	meter.add("not unicast to a routed address", destination, steps{&expr.Cmp{Op: expr.CmpOpGte, Register: 1, Data: firstUnrouted}}, done)
	meter.add("meshd's own packets", transport(unix.IPPROTO_UDP, 2, binary.BigEndian.AppendUint16(nil, o.controlPort)...), done)
	// Inverted, since on recent kernels a lookup that matches counts the packet too.
	meter.add("an unknown destination", destination,
		steps{&expr.Lookup{SourceRegister: 1, SetName: flows.Name, SetID: flows.ID, Invert: true}}, goTo(screen))
	meter.add("a known flow", destination, count)

	hook := s.addHook(table, "postrouting", nftables.ChainTypeFilter, nftables.ChainHookPostrouting, 200) // after filters and NAT
	for _, name := range o.interfaces {
		hook.add("a mesh interface", onInterface(expr.MetaKeyOIFNAME, name), goTo(meter))
	}
	if o.untrack {
		// It was tracked on its way to the TUN device. After NAT it would now pass for
		// another connection that clashes with its own, and be given another port.
		s.addHook(table, "output", nftables.ChainTypeFilter, nftables.ChainHookOutput, *nftables.ChainPriorityRaw).
			add("a packet that waited for a route", meta(expr.MetaKeyPRIORITY), is(releasedPriority...), steps{&expr.Notrack{}})
	}
	return flows
}
