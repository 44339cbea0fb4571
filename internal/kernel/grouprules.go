package kernel

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// GroupTable names the nftables tables for group traffic.
const GroupTable = "meshd_groups"

// Groups beyond this many at once have no rate limit of their own in the kernel.
const maxRatedGroups = 1024

var (
	// The kernel has joined this group on every interface.
	allHosts = [4]byte{224, 0, 0, 1}
	// ownPriority marks what this host sent. Unlike anything in the header, a neighbor cannot forge it.
	ownPriority = []byte{77, 0, 0, 77}
)

// groupRules copy the host's group traffic to meshd, and keep it off the air.
//
// To drop a packet in an IPv4 hook would fail the application's send. But where the host is a member, the kernel
// loops a packet back if the socket so wishes, and then discards it in silence if its TTL is 0. So each packet
// gets that TTL, and is addressed to allHosts just while it is routed anew.
//
// Recent kernels let nobody in a user namespace rewrite headers. There the device's egress hook drops the
// packet, which is silent too, but which kernels before 5.16 and many small ones lack.
type groupRules struct {
	ranges             []netip.Prefix
	dataLog, reportLog uint16
	atEgress           bool

	installed     ruleset
	capture       *ruleChain // of those installed
	past, present uint64     // packets over the rate, under earlier rulesets and this one
}

func (r *groupRules) reconcile(interfaces []Interface, maxRate int) (repaired int, err error) {
	wanted, capture := r.build(interfaces, maxRate)
	if wanted.same(r.installed) {
		if wanted.intact() {
			return 0, nil
		}
		repaired = 1
	}
	r.past, r.present = r.overRate(), 0
	err = wanted.install(GroupTable)
	if errors.Is(err, os.ErrPermission) && !r.atEgress {
		r.atEgress = true
		return r.reconcile(interfaces, maxRate)
	}
	if err != nil {
		r.installed, r.capture = ruleset{}, nil
		return 0, fmt.Errorf("install the nftables table %s: %w", GroupTable, err)
	}
	r.installed, r.capture = wanted, capture
	return repaired, nil
}

func (r *groupRules) overRate() uint64 {
	if r.capture != nil {
		rules, _ := new(nftables.Conn).GetRules(r.capture.Table, r.capture.Chain) // if they are gone, the last count stands
		for _, rule := range rules {
			for _, step := range rule.Exprs {
				if counter, ok := step.(*expr.Counter); ok {
					r.present = max(r.present, counter.Packets)
				}
			}
		}
	}
	return r.past + r.present
}

// SweepGroups removes the ruleset, as a killed run may have left it.
func SweepGroups() error {
	if err := ignore(new(ruleset).install(GroupTable), errNoNftables); err != nil {
		return fmt.Errorf("remove the nftables table %s: %w", GroupTable, err)
	}
	return nil
}

func (r *groupRules) build(interfaces []Interface, maxRate int) (s ruleset, capture *ruleChain) {
	table := &nftables.Table{Family: nftables.TableFamilyIPv4, Name: GroupTable}
	ranges := filledSet{Set: &nftables.Set{Table: table, ID: 1, Name: "ranges", KeyType: nftables.TypeIPAddr, Interval: true, Constant: true}}
	for _, p := range r.ranges {
		ranges.elements = append(ranges.elements,
			nftables.SetElement{Key: p.Addr().AsSlice()}, nftables.SetElement{Key: beyond(p).AsSlice(), IntervalEnd: true})
	}
	rates := &nftables.Set{
		Table: table, ID: 2, Name: "rates", KeyType: nftables.TypeIPAddr,
		Dynamic: true, HasTimeout: true, Timeout: 2 * time.Second, Size: maxRatedGroups,
	}
	s.sets = []filledSet{ranges, {Set: rates}}
	destination, ttl, priority := header(offsetDestination, 4), header(offsetTTL, 1), meta(expr.MetaKeyPRIORITY)
	inRanges := steps{&expr.Lookup{SourceRegister: 1, SetName: ranges.Name, SetID: ranges.ID}}
	overRate := update(rates, &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: uint64(maxRate), Unit: expr.LimitTimeSecond, Burst: uint32(maxRate)})

	mute := s.addChain(nftables.Chain{Table: table, Name: "mute"})
	if r.atEgress {
		mute.add("leave it to the egress hook", value(ownPriority...), setPriority)
	} else {
		mute.add("only loop it back", destination, setPriority, value(allHosts[:]...), setHeader(offsetDestination, 4),
			value(0), setHeader(offsetTTL, 1))
		s.addHook(table, "postrouting", nftables.ChainTypeFilter, nftables.ChainHookPostrouting, firstPriority).add("put the group back",
			destination, is(allHosts[:]...), ttl, is(0), priority, inRanges, setHeader(offsetDestination, 4), value(ownPriority...), setPriority)
	}

	capture = s.addChain(nftables.Chain{Table: table, Name: "capture"})
	capture.add("for this host only", ttl, is(0), value(ownPriority...), setPriority, verdict(expr.VerdictAccept, ""))
	capture.add(fmt.Sprintf("over %d a second", maxRate), destination, overRate, steps{&expr.Counter{}}, goTo(mute))
	capture.add("copy it to meshd", logTo(r.dataLog), goTo(mute))

	output := s.addHook(table, "output", nftables.ChainTypeRoute, nftables.ChainHookOutput, lastPriority)
	input := s.addHook(table, "prerouting", nftables.ChainTypeFilter, nftables.ChainHookPrerouting, firstPriority)
	for _, iface := range interfaces {
		leaving, arriving := onInterface(expr.MetaKeyOIFNAME, iface.Name), onInterface(expr.MetaKeyIIFNAME, iface.Name)
		output.add("a join or a leave", header(offsetProtocol, 1), is(unix.IPPROTO_IGMP), leaving,
			logTo(r.reportLog), verdict(expr.VerdictAccept, ""))
		output.add("sent to a group", leaving, destination, inRanges, goTo(capture))
		input.add("not by way of meshd", arriving, destination, inRanges,
			priority, steps{&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: ownPriority}}, verdict(expr.VerdictDrop, ""))
		if r.atEgress && iface.State != Missing {
			s.addChain(nftables.Chain{
				Table: &nftables.Table{Family: nftables.TableFamilyNetdev, Name: GroupTable}, Name: fmt.Sprint("egress", iface.Index),
				Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookEgress, Priority: nftables.ChainPriorityFilter, Device: iface.Name,
			}).add(fmt.Sprint("not on interface ", iface.Index), priority, is(ownPriority...), verdict(expr.VerdictDrop, ""))
		}
	}
	return s, capture
}

const (
	firstPriority = -450 // before reassembly
	lastPriority  = 400  // after the host's own firewall and NAT
)
