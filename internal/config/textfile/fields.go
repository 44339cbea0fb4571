package textfile

import (
	"iter"
	"strconv"
	"strings"
)

// Lines yields each line that holds more than space and a # comment, trimmed of
// both, with its number from 1.
func Lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			line, _, _ = strings.Cut(line, "#")
			if line = strings.TrimSpace(line); line != "" && !yield(number, line) {
				return
			}
		}
	}
}

// Decimal parses a finite number with a decimal point or comma, which may be
// followed by its unit in either case.
func Decimal(s, unit string) (float64, bool) {
	s = strings.TrimSpace(strings.TrimSuffix(strings.ToLower(s), strings.ToLower(unit)))
	s = strings.Replace(s, ",", ".", 1)
	s = strings.Replace(s, "\u2212", "-", 1)
	// ParseFloat alone would also take NaN, infinities and hexadecimal.
	if strings.Trim(s, "+-.e0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseFloat(s, 64)
	return n, err == nil
}

// Quote makes outside text safe and short enough for one line of an error.
func Quote(s string) string {
	const most = 120
	if len(s) > most {
		return strconv.Quote(s[:most]) + "..."
	}
	return strconv.Quote(s)
}
