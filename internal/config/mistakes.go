package config

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
)

// MaxMistakes is the most that Mistakes lists. The file is read again for each.
const MaxMistakes = 50

// UsualFiles are where the Debian package keeps the settings, and where OpenWrt's init script renders them.
var UsualFiles = []string{"/etc/meshd/meshd.toml", "/var/etc/meshd.toml"}

// Find returns the first of the files that exists, even if it cannot be read, or "".
func Find(paths []string) string {
	for _, path := range paths {
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			return path
		}
	}
	return ""
}

// Mistakes lists all that is wrong with a file, by line. Load stops at the first.
func Mistakes(path string) []error {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return []error{err}
	}
	return mistakesIn(path, text)
}

// mistakesIn strikes out each statement that is refused, and reads the rest again.
func mistakesIn(file, text string) (found []error) {
	lines := strings.Split(text, "\n")
	var struck []string // the keys and tables
	for range MaxMistakes {
		rest := strings.Join(lines, "\n")
		_, err := parse(file, rest)
		if err == nil {
			break
		}
		// A key that has been struck out seems to be missing, or to have its default.
		_, ofStatement := tomlkeys.Read(file, rest, new(Config).Keys())
		problem := strings.TrimPrefix(err.Error(), file)
		if ofStatement != nil || !slices.ContainsFunc(struck, func(key string) bool { return strings.Contains(problem, key) }) {
			found = append(found, err)
		}
		line := lineOf(err)
		if line == 0 || line > len(lines) {
			break
		}
		if name := strike(lines, line-1); name != "" {
			struck = append(struck, name)
		}
		if strings.Join(lines, "\n") == rest {
			break
		}
	}
	slices.SortStableFunc(found, func(a, b error) int { return cmp.Compare(lineOf(a), lineOf(b)) })
	return found
}

func lineOf(err error) int {
	mistake, _ := errors.AsType[tomlkeys.Mistake](err)
	return mistake.Line
}

var (
	tableHead = regexp.MustCompile(`^\s*\[+([^\],]*)\]*\s*(?:#.*)?$`)
	keyHead   = regexp.MustCompile(`^\s*([^\s=#\[][^=#]*?)\s*=`)
)

// strike empties the statement that holds the line, and returns its name. A table goes with all of its keys.
func strike(lines []string, at int) (name string) {
	isTable := tableHead.MatchString
	isHead := func(line string) bool { return isTable(line) || keyHead.MatchString(line) }
	first := at
	for first > 0 && !isHead(lines[first]) {
		first--
	}
	ends, head := isHead, keyHead
	switch above := strings.Join(lines[first:at], ""); {
	case first < at && strings.Count(above, "[") <= strings.Count(above, "]"): // no list is open, so the line stands alone
		lines[at] = ""
		return ""
	case isTable(lines[first]):
		ends, head = isTable, tableHead
	}
	if match := head.FindStringSubmatch(lines[first]); match != nil {
		name = strings.Trim(match[1], `"' `)
	}
	last := at + 1
	for last < len(lines) && !ends(lines[last]) {
		last++
	}
	clear(lines[first:last])
	return name
}
