package doctor

import (
	"bytes"
	"encoding/binary"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// verdicts is the set of what may become of a packet. A rule that is not understood may match or not.
type verdicts uint8

const (
	accepted verdicts = 1 << iota
	dropped
	returned  // from its chain
	continues // to the next rule
	// These two are no verdicts, but may happen to the packet on its way to one.
	offloaded
	untracked
	anyVerdict = accepted | dropped | returned | continues
)

// fate leaves only the verdicts.
func (f verdicts) fate() verdicts { return f & anyVerdict }

// then replaces one verdict, if it is possible, with what follows from it.
func (f verdicts) then(one, next verdicts) verdicts {
	if f&one == 0 {
		return f
	}
	return f&^one | next
}

// trace follows one packet through one table, without sending it.
type trace struct {
	*table
	packet
	known map[string]verdicts // by chain, so that each is walked once
}

// through says whether a base chain accepts the packet, drops it, or may do either.
func (t *table) through(hook *nftables.Chain, p packet) verdicts {
	policy := accepted
	if hook.Policy != nil && *hook.Policy == nftables.ChainPolicyDrop {
		policy = dropped
	}
	return trace{t, p, map[string]verdicts{}}.chain(hook.Name).then(returned, policy)
}

func (t trace) chain(name string) verdicts {
	if f, walked := t.known[name]; walked {
		return f
	}
	t.known[name] = anyVerdict &^ continues
	if rules, read := t.chains[name]; read {
		f := continues
		for _, rule := range rules {
			if f&continues != 0 {
				f = f.then(continues, t.rule(rule.Exprs))
			}
		}
		t.known[name] = f.then(continues, returned)
	}
	return t.known[name]
}

func (t trace) rule(expressions []expr.Any) verdicts {
	var mayContinue verdicts // continues, once a condition may have failed
	var effects verdicts
	values := registers{}
	for _, e := range expressions {
		if f := t.terminal(e, values); f != 0 {
			return f | mayContinue | effects
		}
		effects |= effect(e)
		switch holds, sure := t.step(e, values); {
		case !sure:
			mayContinue = continues
		case !holds:
			return continues | effects
		}
	}
	return continues | effects
}

// effect is what an expression does to the tracking of a connection.
func effect(e expr.Any) verdicts {
	switch e := e.(type) {
	case *expr.FlowOffload:
		return offloaded
	case *expr.Notrack:
		return untracked
	case *expr.Target:
		return map[string]verdicts{"FLOWOFFLOAD": offloaded, "NOTRACK": untracked}[e.Name]
	}
	return 0
}

// terminal is 0 for an expression that gives no verdict.
func (t trace) terminal(e expr.Any, values registers) verdicts {
	switch e := e.(type) {
	case *expr.Verdict:
		return t.verdict(*e)
	case *expr.Reject:
		return dropped
	case *expr.Queue:
		return accepted | dropped
	case *expr.Target:
		return map[string]verdicts{"REJECT": dropped, "NFQUEUE": accepted | dropped}[e.Name]
	case *expr.Lookup:
		if !e.IsDestRegSet || e.DestRegister != unix.NFT_REG_VERDICT {
			return 0
		}
		switch element, sure := t.find(e.SetName, values.take(e.SourceRegister)); {
		case !sure:
			return anyVerdict
		case element == nil:
			return continues
		default:
			return t.verdict(parseVerdict(element.Val))
		}
	}
	return 0
}

func (t trace) verdict(v expr.Verdict) verdicts {
	switch v.Kind {
	case expr.VerdictAccept:
		return accepted
	case expr.VerdictDrop:
		return dropped
	case expr.VerdictReturn:
		return returned
	case expr.VerdictContinue:
		return continues
	case expr.VerdictJump:
		return t.chain(v.Chain).then(returned, continues)
	case expr.VerdictGoto:
		return t.chain(v.Chain)
	}
	return anyVerdict
}

// parseVerdict reads the value of a verdict map, which the library leaves raw.
func parseVerdict(data []byte) expr.Verdict {
	v := expr.Verdict{Kind: expr.VerdictQueue}
	for d, err := netlink.NewAttributeDecoder(data); err == nil && d.Next(); {
		if value := d.Bytes(); d.Type() == unix.NFTA_VERDICT_CHAIN {
			v.Chain = unix.ByteSliceToString(value)
		} else if d.Type() == unix.NFTA_VERDICT_CODE && len(value) == 4 {
			v.Kind = expr.VerdictKind(int32(binary.BigEndian.Uint32(value)))
		}
	}
	return v
}

// registers hold nil for a value that is not known.
type registers map[uint32][]byte

// take forgets the value. The library leaves out expressions that it does not
// know, so a later test of the register may be meant for something else.
func (r registers) take(register uint32) []byte {
	defer delete(r, register)
	return r[register]
}

// step loads a value or tests a condition.
func (t trace) step(e expr.Any, values registers) (holds, sure bool) {
	switch e := e.(type) {
	case *expr.Counter, *expr.Log, *expr.Target, *expr.FlowOffload, *expr.Notrack:
	case *expr.Meta:
		values[e.Register] = t.meta(e.Key)
	case *expr.Payload:
		values[e.DestRegister] = t.payload(e)
	case *expr.Ct:
		values[e.Register] = t.conntrack(e.Key)
	case *expr.Bitwise:
		values[e.DestRegister] = mask(values.take(e.SourceRegister), e)
	case *expr.Cmp:
		value := values.take(e.Register)
		if e.Op == expr.CmpOpGte { // the first half of a range
			values[e.Register] = value
		}
		return compare(value, e.Op, e.Data)
	case *expr.Range:
		value := values.take(e.Register)
		above, sure := compare(value, expr.CmpOpGte, e.FromData)
		below, _ := compare(value, expr.CmpOpLte, e.ToData)
		return (above && below) == (e.Op == expr.CmpOpEq), sure
	case *expr.Lookup:
		element, sure := t.find(e.SetName, values.take(e.SourceRegister))
		return (element != nil) != e.Invert, sure
	case *expr.Limit:
		return !e.Over, true
	case *expr.Match:
		return t.match(e)
	default:
		clear(values)
		return false, false
	}
	return true, true
}

func mask(value []byte, e *expr.Bitwise) (masked []byte) {
	for i := range min(len(value), len(e.Mask), len(e.Xor)) {
		masked = append(masked, value[i]&e.Mask[i]^e.Xor[i])
	}
	return masked
}

// compare looks at as many bytes as the rule gives, which is how "wlan*" matches.
func compare(value []byte, op expr.CmpOp, data []byte) (holds, sure bool) {
	if len(value) < len(data) {
		return false, false
	}
	order := bytes.Compare(value[:len(data)], data)
	return map[expr.CmpOp]bool{
		expr.CmpOpEq: order == 0, expr.CmpOpNeq: order != 0, expr.CmpOpLt: order < 0,
		expr.CmpOpLte: order <= 0, expr.CmpOpGt: order > 0, expr.CmpOpGte: order >= 0,
	}[op], true
}

// find returns the element of a set that holds the value, if any. Intervals are stored as their edges.
func (t *table) find(set string, value []byte) (found *nftables.SetElement, sure bool) {
	elements, read := t.sets[set]
	intervals := false
	for i, e := range elements {
		if len(e.Key) != len(value) || value == nil || e.KeyEnd != nil { // unknown, or a concatenation
			return nil, false
		}
		intervals = intervals || e.IntervalEnd
		if bytes.Compare(e.Key, value) > 0 {
			continue
		}
		if found == nil || bytes.Compare(e.Key, found.Key) > 0 || bytes.Equal(e.Key, found.Key) && found.IntervalEnd {
			found = &elements[i]
		}
	}
	if found == nil || found.IntervalEnd || !intervals && !bytes.Equal(found.Key, value) {
		return nil, read
	}
	return found, true
}
