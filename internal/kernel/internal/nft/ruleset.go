// Package nft builds nftables rulesets, installs each in one transaction, and reads what their rules log.
package nft

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/userdata"

	"meshd/internal/kernel/nftrules"
)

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

// Intact reports whether the kernel holds the ruleset. With an error there is no telling. It need not look at the sets,
// which cannot go while rules use them. It is for any goroutine, once the ruleset is complete.
func (s *Ruleset) Intact() (bool, error) {
	var table *nftables.Table
	var held map[string][]*nftables.Rule
	for _, c := range s.Chains {
		if c.Table != table {
			table = c.Table
			found, err := new(nftables.Conn).ListTablesOfFamily(table.Family)
			if err != nil {
				return false, fmt.Errorf("list nftables: %w", err)
			}
			if !slices.ContainsFunc(found, func(t *nftables.Table) bool { return t.Name == table.Name && t.Flags == 0 }) { // or it is dormant
				return false, nil
			}
			held, err = nftrules.List(table)
			if err != nil {
				return false, err
			}
		}
		if !sameComments(held[c.Name], c.rules) {
			return false, nil
		}
	}
	return true, nil
}
