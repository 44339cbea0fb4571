package kernel

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/userdata"
	"github.com/mdlayher/netlink"
)

var errNoNftables = errors.New("this system lacks nftables (module nf_tables, or kmod-nft-core on OpenWrt)")

// ruleset is what some nftables tables should hold. Its rules are known by their comments.
type ruleset struct {
	sets   []filledSet
	chains []*ruleChain // each ahead of those that use it
}

type filledSet struct {
	*nftables.Set
	elements []nftables.SetElement
}

type ruleChain struct {
	*nftables.Chain
	rules []*nftables.Rule
}

func (s *ruleset) addChain(chain nftables.Chain) *ruleChain {
	s.chains = append(s.chains, &ruleChain{Chain: &chain})
	return s.chains[len(s.chains)-1]
}

func (s *ruleset) addHook(table *nftables.Table, name string, kind nftables.ChainType, at *nftables.ChainHook, priority nftables.ChainPriority) *ruleChain {
	return s.addChain(nftables.Chain{Table: table, Name: name, Type: kind, Hooknum: at, Priority: &priority})
}

func (c *ruleChain) add(comment string, steps ...[]expr.Any) {
	c.rules = append(c.rules, &nftables.Rule{
		Table: c.Table, Chain: c.Chain, Exprs: slices.Concat(steps...),
		UserData: userdata.AppendString(nil, userdata.TypeComment, comment),
	})
}

func sameComments(a, b []*nftables.Rule) bool {
	return slices.EqualFunc(a, b, func(a, b *nftables.Rule) bool { return bytes.Equal(a.UserData, b.UserData) })
}

func (s *ruleset) same(other ruleset) bool {
	return slices.EqualFunc(s.chains, other.chains, func(a, b *ruleChain) bool { return sameComments(a.rules, b.rules) })
}

// intact need not look at the sets, which cannot go while rules use them.
func (s *ruleset) intact() bool {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return false
	}
	defer func() { _ = conn.CloseLasting() }()
	return !slices.ContainsFunc(s.chains, func(c *ruleChain) bool {
		table, err := conn.ListTableOfFamily(c.Table.Name, c.Table.Family)
		if err != nil || table.Flags != 0 { // dormant
			return true
		}
		rules, err := conn.GetRules(c.Table, c.Chain)
		return err != nil || !sameComments(rules, c.rules)
	})
}

// install puts the ruleset in the place of all tables of that name, at one instant. An empty one only removes them.
func (s *ruleset) install(name string) error {
	batch, err := nftables.New(nftables.WithSockOptions(func(c *netlink.Conn) error {
		// All of a batch's answers wait in the socket at once, and a usual one overflows at about 170.
		// A failed transaction can leave the library waiting.
		return errors.Join(c.SetReadBuffer(1<<20), c.SetDeadline(time.Now().Add(10*time.Second)))
	}))
	if err != nil {
		return err
	}
	tables, err := batch.ListTables()
	if err != nil {
		return fmt.Errorf("%w: %w", errNoNftables, err)
	}
	for _, table := range tables {
		if table.Name == name {
			batch.DelTable(table)
		}
	}
	for _, c := range s.chains {
		batch.AddTable(c.Table)
		batch.AddChain(c.Chain)
	}
	for _, set := range s.sets {
		if err := batch.AddSet(set.Set, set.elements); err != nil {
			return err
		}
	}
	for _, c := range s.chains {
		for _, rule := range c.rules {
			batch.AddRule(rule)
		}
	}
	return firstCause(batch.Flush())
}

// firstCause cuts a failed transaction's error, a line for each message, to one.
func firstCause(err error) error {
	var cause *netlink.OpError
	if errors.As(err, &cause) {
		return cause
	}
	return err
}
