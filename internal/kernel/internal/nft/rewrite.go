package nft

// Rewrite replaces the rules of chains in installed tables, and adds the chains that are missing, at one instant. The sets keep their elements.
func (t *Tables) Rewrite(chains ...*Chain) error {
	batch, err := connect(&t.ownPort)
	if err != nil {
		return err
	}
	defer func() { go batch.CloseLasting() }() //nolint:errcheck // the transaction is over
	for _, c := range chains {
		batch.AddChain(c.Chain)
		batch.FlushChain(c.Chain)
		for _, rule := range c.rules {
			batch.AddRule(rule)
		}
	}
	return firstCause(batch.Flush())
}
