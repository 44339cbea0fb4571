package tomlkeys

import (
	"slices"
	"strings"
)

// A name is cut to this length before it is compared with others. None that is known comes near it.
const longestName = 100

func (d *document) keysUnder(table string) []string {
	var names []string
	table += "."
	for _, k := range d.keys {
		if strings.HasPrefix(k.Name, table) {
			names = append(names, k.Name)
		}
	}
	return names
}

func (d *document) suggestTable(name string) string {
	name = name[:min(len(name), longestName)]
	var names []string
	for _, k := range d.keys {
		if table := tableOf(k.Name); table != "" && !slices.Contains(names, table) {
			if strings.HasSuffix(table, "."+name) {
				return "did you mean " + table + "?"
			}
			names = append(names, table)
		}
	}
	return suggest(name, names)
}

func tableOf(name string) string { return name[:max(strings.LastIndex(name, "."), 0)] }

func (d *document) suggestKey(name string) string {
	name = name[:min(len(name), longestName)]
	var all, misplaced []string
	for _, k := range d.keys {
		if strings.HasSuffix(name, "."+k.Name) {
			return "did you mean " + k.Name + "? Move it above the first [table]"
		}
		if strings.HasSuffix(k.Name, "."+name) {
			misplaced = append(misplaced, k.Name)
		}
		all = append(all, k.Name)
	}
	if len(misplaced) > 0 {
		return "did you mean " + strings.Join(misplaced, " or ") + "?"
	}
	for table := tableOf(name); table != ""; table = tableOf(table) {
		if siblings := d.keysUnder(table); len(siblings) > 0 {
			return suggest(name, siblings)
		}
	}
	return suggest(name, all)
}

// suggest offers the known name that a typo is nearest to, or else lists them all.
func suggest(name string, known []string) string {
	name = strings.ToLower(name)
	nearest, least := "", 4
	for _, candidate := range known {
		if n := editDistance(name, candidate); n < least && n <= len(candidate)/2 {
			nearest, least = candidate, n
		}
	}
	if nearest == "" {
		return "allowed: " + strings.Join(known, ", ")
	}
	return "did you mean " + nearest + "?"
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
