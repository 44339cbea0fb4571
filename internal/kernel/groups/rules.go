package groups

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/nft"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/nftrules"
)

// TableName names the nftables tables for group traffic.
const TableName = "meshd_groups"

// Groups beyond this many at once have no rate limit of their own in the kernel.
const maxRatedGroups = 1024

var (
	// The kernel has joined this group on every interface.
	allHosts = [4]byte{224, 0, 0, 1}
	// ownPriority marks what this host sent. Unlike anything in the header, a neighbor cannot forge it.
	ownPriority = []byte{77, 0, 0, 77}
)

// ruleState copy the host's group traffic to meshd, and keep it off the air.
//
// To drop a packet in an IPv4 hook would fail the application's send. But where the host is a member, the kernel
// loops a packet back if the socket so wishes, and then discards it in silence if its TTL is 0. So each packet
// gets that TTL, and is addressed to allHosts just while it is routed anew.
//
// Recent kernels let nobody in a user namespace rewrite headers. There the device's egress hook drops the
// packet, which is silent too, but which kernels before 5.16 and many small ones lack.
type ruleState struct {
	ranges             []netip.Prefix
	dataLog, reportLog uint16
	atEgress           bool

	tables        *nft.Tables
	installed     nft.Ruleset
	capture       *nft.Chain // of those installed
	past, present uint64     // packets over the rate, under earlier rulesets and this one
}

func (r *ruleState) configure(interfaces, lans []links.Interface, maxRate int) error {
	wanted, capture := r.build(interfaces, lans, maxRate)
	if wanted.Same(r.installed) {
		return nil
	}
	r.past, r.present = r.overRate(), 0
	err := r.tables.Install(wanted)
	if errors.Is(err, os.ErrPermission) && !r.atEgress {
		r.atEgress, r.capture = true, nil
		return r.configure(interfaces, lans, maxRate)
	}
	if err != nil {
		r.installed, r.capture = nft.Ruleset{}, nil
		return fmt.Errorf("install the nftables table %s: %w", TableName, err)
	}
	r.installed, r.capture = wanted, capture
	return nil
}

func (r *ruleState) overRate() uint64 {
	if r.capture != nil {
		chains, _ := nftrules.List(r.capture.Table) // if they are gone, the last count stands
		for _, rule := range chains[r.capture.Name] {
			for _, step := range rule.Exprs {
				if counter, ok := step.(*expr.Counter); ok {
					r.present = max(r.present, counter.Packets)
				}
			}
		}
	}
	return r.past + r.present
}

// Sweep removes the ruleset, as a killed run may have left it.
func Sweep() error {
	if err := outcome.Ignore(nft.Remove(TableName), nft.ErrUnsupported); err != nil {
		return fmt.Errorf("remove the nftables table %s: %w", TableName, err)
	}
	return nil
}

func (r *ruleState) build(interfaces, lans []links.Interface, maxRate int) (s nft.Ruleset, capture *nft.Chain) {
	table := &nftables.Table{Family: nftables.TableFamilyIPv4, Name: TableName}
	ranges := nft.Set{Set: &nftables.Set{Table: table, ID: 1, Name: "ranges", KeyType: nftables.TypeIPAddr, Interval: true, Constant: true}}
	for _, p := range r.ranges {
		ranges.Elements = append(ranges.Elements,
			nftables.SetElement{Key: p.Addr().AsSlice()}, nftables.SetElement{Key: beyond(p).AsSlice(), IntervalEnd: true})
	}
	rates := &nftables.Set{
		Table: table, ID: 2, Name: "rates", KeyType: nftables.TypeIPAddr,
		Dynamic: true, HasTimeout: true, Timeout: 2 * time.Second, Size: maxRatedGroups,
	}
	s.Sets = []nft.Set{ranges, {Set: rates}}
	destination, ttl, priority := nft.Header(inet.OffsetDestination, 4), nft.Header(inet.OffsetTTL, 1), nft.Meta(expr.MetaKeyPRIORITY)
	inRanges := nft.Steps{&expr.Lookup{SourceRegister: 1, SetName: ranges.Name, SetID: ranges.ID}}
	overRate := nft.Update(rates, &expr.Limit{Type: expr.LimitTypePkts, Over: true, Rate: uint64(maxRate), Unit: expr.LimitTimeSecond, Burst: uint32(maxRate)})

	mute := s.AddChain(nftables.Chain{Table: table, Name: "mute"})
	if r.atEgress {
		mute.Add("leave it to the egress hook", nft.Value(ownPriority...), nft.SetPriority)
	} else {
		mute.Add("only loop it back", destination, nft.SetPriority, nft.Value(allHosts[:]...), nft.SetHeader(inet.OffsetDestination, 4),
			nft.Value(0), nft.SetHeader(inet.OffsetTTL, 1))
		s.AddHook(table, "postrouting", nftables.ChainTypeFilter, nftables.ChainHookPostrouting, firstPriority).Add("put the group back",
			destination, nft.Is(allHosts[:]...), ttl, nft.Is(0), priority, inRanges, nft.SetHeader(inet.OffsetDestination, 4), nft.Value(ownPriority...), nft.SetPriority)
	}

	capture = s.AddChain(nftables.Chain{Table: table, Name: "capture"})
	capture.Add("for this host only", ttl, nft.Is(0), nft.Value(ownPriority...), nft.SetPriority, nft.Verdict(expr.VerdictAccept, ""))
	capture.Add(fmt.Sprintf("over %d a second", maxRate), destination, overRate, nft.Steps{&expr.Counter{}}, nft.GoTo(mute))
	capture.Add("copy it to meshd", nft.LogTo(r.dataLog), nft.GoTo(mute))

	output := s.AddHook(table, "output", nftables.ChainTypeRoute, nftables.ChainHookOutput, lastPriority)
	input := s.AddHook(table, "prerouting", nftables.ChainTypeFilter, nftables.ChainHookPrerouting, firstPriority)
	for i, iface := range slices.Concat(interfaces, lans) {
		if i == len(interfaces) { // with br_netfilter, prerouting also sees what a bridge passes between its ports
			input = s.AddHook(table, "input", nftables.ChainTypeFilter, nftables.ChainHookInput, firstPriority)
		}
		leaving, arriving := nft.OnInterface(expr.MetaKeyOIFNAME, iface.Name), nft.OnInterface(expr.MetaKeyIIFNAME, iface.Name)
		output.Add("a join or a leave", nft.Header(inet.OffsetProtocol, 1), nft.Is(unix.IPPROTO_IGMP), leaving,
			nft.LogTo(r.reportLog), nft.Verdict(expr.VerdictAccept, ""))
		output.Add("sent to a group on "+iface.Name, leaving, destination, inRanges, nft.GoTo(capture))
		input.Add("not by way of meshd on "+iface.Name, arriving, destination, inRanges,
			priority, nft.Steps{&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: ownPriority}}, nft.Verdict(expr.VerdictDrop, ""))
		if r.atEgress && iface.State != links.Missing {
			s.AddChain(nftables.Chain{
				Table: &nftables.Table{Family: nftables.TableFamilyNetdev, Name: TableName}, Name: fmt.Sprint("egress", iface.Index),
				Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookEgress, Priority: nftables.ChainPriorityFilter, Device: iface.Name,
			}).Add(fmt.Sprint("not on interface ", iface.Index), priority, nft.Is(ownPriority...), nft.Verdict(expr.VerdictDrop, ""))
		}
	}
	return s, capture
}

const (
	firstPriority = -450 // before reassembly
	lastPriority  = 400  // after the host's own firewall and NAT
)
