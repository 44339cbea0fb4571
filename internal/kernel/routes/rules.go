package routes

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/mdlayher/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"meshd/internal/kernel"
	"meshd/internal/kernel/internal/inet"
	"meshd/internal/kernel/internal/outcome"
	"meshd/internal/kernel/internal/sock"
	"meshd/internal/proto/route"
)

// rule is a policy rule that sends packets to a table. Like a route, it is known as meshd's by its protocol number.
type rule struct {
	family     route.Family
	priority   uint32
	from       string       // the interface on which the packet came, if that matters
	source     netip.Prefix // if that matters
	mark, mask uint32
	table      uint32
	global     bool // only for destinations in globalUnicast
	specific   bool // a default route, or half of one, does not count
}

// ErrRuleRefused is from a kernel that may have no policy routing.
var ErrRuleRefused = errors.New("the kernel refuses policy rule")

var globalUnicast = netip.MustParsePrefix("2000::/3")

var ruleFamilies = [route.Families]uint8{unix.AF_INET, unix.AF_INET6}

// setRules makes these the only rules of their purpose, which owns tells. They are added in the order of their
// priorities and deleted in the reverse, so that none takes a packet that an earlier one is meant for.
func (t *Table) setRules(owns func(rule) bool, wanted []rule) error {
	var errs outcome.Tally
	byPriority := func(a, b rule) int { return cmp.Compare(a.priority, b.priority) }
	slices.SortStableFunc(wanted, byPriority)
	for _, r := range wanted {
		if slices.Contains(t.rules, r) {
			continue
		}
		if err := t.addRule(r); err != nil {
			return err
		}
		t.rules, t.rulesChanged = append(t.rules, r), true
	}
	slices.SortStableFunc(t.rules, byPriority)
	for i, r := range slices.Backward(slices.Clone(t.rules)) {
		if owns(r) && !slices.Contains(wanted, r) {
			errs.Note(t.deleteRule(r.encode(t.conn.Protocol)))
			t.rules, t.rulesChanged = slices.Delete(t.rules, i, i+1), true
		}
	}
	_, err := errs.Result()
	return err
}

func (t *Table) addRule(r rule) error {
	request := nl.NewNetlinkRequest(unix.RTM_NEWRULE, unix.NLM_F_CREATE|unix.NLM_F_EXCL)
	request.AddData(rawMessage(r.encode(t.conn.Protocol)))
	if err := outcome.Ignore(t.conn.Change(request), unix.EEXIST); err != nil {
		return fmt.Errorf("%w %d: %w", ErrRuleRefused, r.priority, err)
	}
	return nil
}

func (t *Table) deleteRule(message []byte) error {
	request := nl.NewNetlinkRequest(unix.RTM_DELRULE, 0)
	request.AddData(rawMessage(message))
	if err := outcome.Ignore(t.conn.Change(request), unix.ENOENT); err != nil {
		return fmt.Errorf("delete a policy rule: %w", err)
	}
	return nil
}

type rawMessage []byte

func (m rawMessage) Len() int          { return len(m) }
func (m rawMessage) Serialize() []byte { return m }

// encode relies on a rule's header being laid out like a route's.
func (r rule) encode(protocol uint8) []byte {
	header := nl.RtMsg{RtMsg: unix.RtMsg{Family: ruleFamilies[r.family], Type: unix.FR_ACT_TO_TBL}}
	if r.global {
		header.Dst_len = uint8(globalUnicast.Bits())
	}
	header.Src_len = uint8(max(r.source.Bits(), 0))
	message := slices.Clone(header.Serialize())
	add := func(kind int, value []byte) { message = append(message, nl.NewRtAttr(kind, value).Serialize()...) }
	add(unix.FRA_PROTOCOL, []byte{protocol})
	add(unix.FRA_PRIORITY, nl.Uint32Attr(r.priority))
	add(unix.FRA_TABLE, nl.Uint32Attr(r.table))
	if r.from != "" {
		add(unix.FRA_IIFNAME, nl.ZeroTerminated(r.from))
	}
	if r.mask != 0 {
		add(unix.FRA_FWMARK, nl.Uint32Attr(r.mark))
		add(unix.FRA_FWMASK, nl.Uint32Attr(r.mask))
	}
	if r.global {
		add(unix.FRA_DST, globalUnicast.Addr().AsSlice())
	}
	if r.source.IsValid() {
		add(unix.FRA_SRC, r.source.Addr().AsSlice())
	}
	if r.specific {
		add(unix.FRA_SUPPRESS_PREFIXLEN, nl.Uint32Attr(1))
	}
	return message
}

// listedRule is anyone's rule, as the kernel lists it.
type listedRule struct {
	rule
	protocol uint8
	odd      bool   // it says something that none of ours does
	message  []byte // which deletes it
}

func parseRule(message []byte) (found listedRule, ok bool) {
	if len(message) < unix.SizeofRtMsg {
		return listedRule{}, false
	}
	header := nl.DeserializeRtMsg(message)
	family := slices.Index(ruleFamilies[:], header.Family)
	attributes, err := netlink.NewAttributeDecoder(message[unix.SizeofRtMsg:])
	if err != nil || family < 0 {
		return listedRule{}, false
	}
	found.family, found.message = route.Family(family), bytes.Clone(message)
	found.odd = header.Type != unix.FR_ACT_TO_TBL || header.Tos != 0 || header.Flags&unix.FIB_RULE_INVERT != 0
	for attributes.Next() {
		switch attributes.Type() {
		case unix.FRA_PROTOCOL:
			found.protocol = attributes.Uint8()
		case unix.FRA_PRIORITY:
			found.priority = attributes.Uint32()
		case unix.FRA_TABLE:
			found.table = attributes.Uint32()
		case unix.FRA_DST:
			found.global = netip.PrefixFrom(inet.Addr(attributes.Bytes()), int(header.Dst_len)) == globalUnicast
			found.odd = found.odd || !found.global
		case unix.FRA_SRC:
			if source := netip.PrefixFrom(inet.Addr(attributes.Bytes()), int(header.Src_len)); source.IsValid() {
				found.source = source
			}
		case unix.FRA_IIFNAME:
			found.from = attributes.String()
		case unix.FRA_FWMARK:
			found.mark = attributes.Uint32()
		case unix.FRA_FWMASK:
			found.mask = attributes.Uint32()
		case unix.FRA_SUPPRESS_PREFIXLEN:
			length := attributes.Uint32()
			found.specific, found.odd = length == 1, found.odd || length != 1 && length != math.MaxUint32
		case unix.FRA_OIFNAME, unix.FRA_UID_RANGE, unix.FRA_IP_PROTO, unix.FRA_SPORT_RANGE, unix.FRA_DPORT_RANGE:
			found.odd = true
		}
	}
	return found, attributes.Err() == nil
}

// Inspect lists the routes, in any table, and the policy rules that have our protocol number. Its repair deletes those
// that are not as wanted, adds those that are missing, and counts the prefixes and rules for which it did either.
func (t *Table) Inspect() kernel.Inspection {
	t.rulesChanged = false
	listRoutes, protocol := t.inspectRoutes(), t.conn.Protocol
	return func() kernel.Repair {
		repairRoutes := listRoutes()
		own, listErr := listRules(protocol)
		return func() (int, error) {
			routes, err := repairRoutes()
			if listErr != nil && len(t.rules) == 0 { // the kernel may have no policy routing
				return routes, err
			}
			if listErr != nil {
				return routes, cmp.Or(err, listErr)
			}
			rules, rulesErr := t.repairRules(own)
			return routes + rules, cmp.Or(err, rulesErr)
		}
	}
}

func listRules(protocol uint8) (own []listedRule, err error) {
	err = sock.Dump("policy rules", func() error {
		own = nil
		request := nl.NewNetlinkRequest(unix.RTM_GETRULE, unix.NLM_F_DUMP)
		request.AddData(new(nl.RtMsg))
		return sock.List(unix.NETLINK_ROUTE, request, func(message []byte) {
			if found, ok := parseRule(message); ok && found.protocol == protocol {
				own = append(own, found)
			}
		})
	})
	return own, err
}

func (t *Table) repairRules(own []listedRule) (int, error) {
	if t.rulesChanged {
		return 0, kernel.ErrUnsettled
	}
	var errs outcome.Tally
	repaired, present := 0, map[rule]bool{}
	for _, found := range slices.Backward(own) {
		if !found.odd && slices.Contains(t.rules, found.rule) {
			present[found.rule] = true
			continue
		}
		errs.Note(t.deleteRule(found.message))
		repaired++
	}
	for _, r := range t.rules {
		if !present[r] {
			errs.Note(t.addRule(r))
			repaired++
		}
	}
	_, err := errs.Result()
	return repaired, err
}
