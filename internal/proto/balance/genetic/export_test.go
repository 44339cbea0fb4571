package genetic

import "slices"

// Seeded returns the first generation.
func (m Map) Seeded() []Path {
	var best elite
	m.seed(&best)
	return slices.Concat(best[:]...)
}
