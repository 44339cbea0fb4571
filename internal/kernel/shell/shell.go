// Package shell writes names into the commands that meshd suggests to an operator.
package shell

import (
	"strings"
	"unicode"
)

// Word makes a name safe to paste into a shell.
func Word(name string) string {
	plain := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_-./", r) }
	if name != "" && strings.TrimFunc(name, plain) == "" {
		return name
	}
	return "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
}
