// Package nft builds nftables rulesets, installs each in one transaction, and reads what their rules log.
package nft

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/userdata"
	"github.com/mdlayher/netlink"
)

// ErrUnsupported says that the kernel has no nftables.
var ErrUnsupported = errors.New("this system lacks nftables (module nf_tables, or kmod-nft-core on OpenWrt)")

// Ruleset is what some nftables tables should hold. Its rules are known by their comments.
type Ruleset struct {
	Sets   []Set
	Chains []*Chain // each ahead of those that use it
}

// Set is a set and what it holds at first.
type Set struct {
	*nftables.Set
	Elements []nftables.SetElement
}

// Chain is a chain and its rules.
type Chain struct {
	*nftables.Chain
	rules []*nftables.Rule
}

// AddChain appends a chain.
func (s *Ruleset) AddChain(chain nftables.Chain) *Chain {
	s.Chains = append(s.Chains, &Chain{Chain: &chain})
	return s.Chains[len(s.Chains)-1]
}

// AddHook appends a base chain.
func (s *Ruleset) AddHook(table *nftables.Table, name string, kind nftables.ChainType, at *nftables.ChainHook, priority nftables.ChainPriority) *Chain {
	return s.AddChain(nftables.Chain{Table: table, Name: name, Type: kind, Hooknum: at, Priority: &priority})
}

// Add appends a rule.
func (c *Chain) Add(comment string, parts ...Steps) {
	c.rules = append(c.rules, &nftables.Rule{
		Table: c.Table, Chain: c.Chain, Exprs: slices.Concat(parts...),
		UserData: userdata.AppendString(nil, userdata.TypeComment, comment),
	})
}

func sameComments(a, b []*nftables.Rule) bool {
	return slices.EqualFunc(a, b, func(a, b *nftables.Rule) bool { return bytes.Equal(a.UserData, b.UserData) })
}

// Same compares the rules by their comments.
func (s *Ruleset) Same(other Ruleset) bool {
	return slices.EqualFunc(s.Chains, other.Chains, func(a, b *Chain) bool { return sameComments(a.rules, b.rules) })
}

// Intact reports whether the kernel holds the ruleset. It need not look at the sets, which cannot go while rules use them.
func (s *Ruleset) Intact() bool {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return false
	}
	defer func() { _ = conn.CloseLasting() }()
	return !slices.ContainsFunc(s.Chains, func(c *Chain) bool {
		table, err := conn.ListTableOfFamily(c.Table.Name, c.Table.Family)
		if err != nil || table.Flags != 0 { // dormant
			return true
		}
		rules, err := conn.GetRules(c.Table, c.Chain)
		return err != nil || !sameComments(rules, c.rules)
	})
}

// Install puts the ruleset in the place of all tables of that name, at one instant. An empty one only removes them.
func (s *Ruleset) Install(name string) error {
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
		return fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	for _, table := range tables {
		if table.Name == name {
			batch.DelTable(table)
		}
	}
	for _, c := range s.Chains {
		batch.AddTable(c.Table)
		batch.AddChain(c.Chain)
	}
	for _, set := range s.Sets {
		if err := batch.AddSet(set.Set, set.Elements); err != nil {
			return err
		}
	}
	for _, c := range s.Chains {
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
