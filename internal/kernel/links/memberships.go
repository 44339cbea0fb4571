package links

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"strings"

	"meshd/internal/kernel/internal/inet"
)

// Memberships returns the IPv4 groups that this host has joined, by interface index.
func Memberships() (map[int][]netip.Addr, error) {
	listing, err := os.ReadFile("/proc/thread-self/net/igmp")
	if err != nil {
		return nil, fmt.Errorf("list the groups that this host has joined: %w", err)
	}
	return parseMemberships(string(listing)), nil
}

// parseMemberships finds for each interface a line that starts with its index, then an indented line for each group.
func parseMemberships(listing string) map[int][]netip.Addr {
	groups, index := map[int][]netip.Addr{}, 0
	for line := range strings.Lines(listing) {
		if first, _, _ := strings.Cut(line, "\t"); first != "" {
			index, _ = strconv.Atoi(first)
			continue
		}
		digits, _, _ := strings.Cut(strings.TrimSpace(line), " ")
		if number, err := strconv.ParseUint(digits, 16, 32); err == nil && index > 0 {
			groups[index] = append(groups[index], inet.FromIP(binary.NativeEndian.AppendUint32(nil, uint32(number))))
		}
	}
	return groups
}
