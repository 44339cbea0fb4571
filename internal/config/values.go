package config

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"meshd/internal/config/textfile"
	"meshd/internal/config/tomlkeys"
	"meshd/internal/kernel/links"
	"meshd/internal/proto/mode/motion"
)

func checkInterfaces(names []string) error {
	return checkNames(names, func(string) bool { return false })
}

func checkPatterns(names []string) error { return checkNames(names, links.IsPattern) }

func checkNames(names []string, isPattern func(string) bool) error {
	if len(names) == 0 || len(names) > MaxInterfaces {
		return fmt.Errorf("%d are given", len(names))
	}
	forbidden := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(" /:", r) }
	for i, name := range names {
		longest := maxNameBytes
		if isPattern(name) {
			longest = maxPatternBytes
		}
		var problem string
		switch {
		case name == "" || len(name) > longest:
			problem = fmt.Sprintf("is not 1 to %d bytes long", longest)
		case strings.ContainsFunc(name, forbidden):
			problem = "holds a space, a slash, a colon or an unprintable character"
		case slices.Contains([]string{".", "..", "all", "default"}, name):
			problem = "is a name that the kernel reserves"
		case slices.Contains(names[:i], name):
			problem = "is given twice"
		default:
			continue
		}
		return fmt.Errorf("%s %s", textfile.Quote(name), problem)
	}
	return nil
}

func checkKeyFiles(paths []string) error {
	return tomlkeys.Valid(len(paths) <= maxKeyFiles && !slices.ContainsFunc(paths, func(s string) bool { return !absolute(s) }))
}

func absolute(path string) bool {
	return filepath.IsAbs(path) && !strings.ContainsFunc(path, unicode.IsControl)
}

func group() tomlkeys.Kind[netip.Addr] {
	return tomlkeys.Text(`an IPv4 multicast address, such as "224.0.0.254"`, func(s string) (netip.Addr, error) {
		addr, err := netip.ParseAddr(s)
		return addr, tomlkeys.Valid(err == nil && addr.Is4() && addr.IsMulticast())
	})
}

func listenAddress() tomlkeys.Kind[string] {
	return tomlkeys.Text(`"IP:port" or ":port" with a port from 1 to 65535`, func(s string) (string, error) {
		full := s
		if strings.HasPrefix(s, ":") {
			full = "0.0.0.0" + s
		}
		addr, err := netip.ParseAddrPort(full)
		return s, tomlkeys.Valid(err == nil && addr.Port() != 0)
	})
}

func server() tomlkeys.Kind[netip.AddrPort] {
	return tomlkeys.Text(`"IP:port", such as "127.0.0.1:2947"`, func(s string) (netip.AddrPort, error) {
		addr, err := netip.ParseAddrPort(strings.Replace(s, "localhost:", "127.0.0.1:", 1))
		return addr, tomlkeys.Valid(err == nil && addr.Port() != 0)
	})
}

func place() tomlkeys.Kind[motion.Point] {
	return tomlkeys.Text(`latitude and longitude in decimal degrees, such as "51.3397, 12.3731"`, func(s string) (motion.Point, error) {
		north, east, _ := strings.Cut(s, ",")
		latitude, ok := textfile.Decimal(north, "°")
		longitude, alsoOK := textfile.Decimal(east, "°")
		point := motion.At(latitude, longitude)
		// With decimal commas there is no telling which comma parts the two.
		return point, tomlkeys.Valid(ok && alsoOK && strings.Count(s, ",") == 1 && strings.Contains(s, ".") && point.Known())
	})
}

// path wants an absolute path because the daemon and its commands run in different directories.
func path(most int) tomlkeys.Kind[string] {
	return tomlkeys.Text(fmt.Sprintf("an absolute path of at most %d bytes, in quotes", most), func(s string) (string, error) {
		if len(s) > most {
			return s, fmt.Errorf("%d bytes long", len(s))
		}
		return s, tomlkeys.Valid(absolute(s))
	})
}
