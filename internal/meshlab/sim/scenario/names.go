package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
)

// pick returns the places of the nodes that a key names, in order and once each. Without the key it is all of them.
func (d *draft) pick(lines tomlkeys.Lines, key string, labels []string) ([]int, error) {
	chosen := make([]bool, len(d.names))
	for _, label := range labels {
		if i := slices.Index(d.names, label); i >= 0 {
			chosen[i] = true
		} else if !d.pickRange(label, chosen) {
			return nil, lines.Refuse(fmt.Sprintf("%s: no node is named %s; the names run from %s to %s",
				key, spell(label), spell(d.names[0]), spell(d.names[len(d.names)-1])), key)
		}
	}
	var places []int
	for i, is := range chosen {
		if is || labels == nil {
			places = append(places, i)
		}
	}
	return places, nil
}

// pickRange takes a label such as "10-19", whose ends must both be nodes.
func (d *draft) pickRange(label string, chosen []bool) bool {
	first, last, _ := strings.Cut(label, "-")
	low, lowErr := strconv.Atoi(first)
	high, highErr := strconv.Atoi(last)
	if lowErr != nil || highErr != nil || low > high || !slices.Contains(d.names, first) || !slices.Contains(d.names, last) {
		return false
	}
	for i, name := range d.names {
		if n, err := strconv.Atoi(name); err == nil && n >= low && n <= high {
			chosen[i] = true
		}
	}
	return true
}

// spell quotes a name, and shows where it differs from one that looks the same: some editors save ü as u and a mark.
func spell(name string) string {
	if strings.ContainsFunc(name, unicode.IsMark) {
		return fmt.Sprintf("%s (with separate accents: %+.120q)", textfile.Quote(name), name)
	}
	return textfile.Quote(name)
}
