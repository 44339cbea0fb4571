package doctor

import (
	"cmp"
	"strconv"
	"strings"

	"meshd/internal/kernel/cell"
)

// wifiInterface is an enabled wifi-iface section of OpenWrt's /etc/config/wireless. Passwords are not kept.
type wifiInterface struct {
	mode, name, ifname string
	multicastKbit      int // 0 if it is not set
}

// parseWireless reads the options that UCI writes on one line each, and passes over anything else.
func parseWireless(text string) (all []wifiInterface) {
	var sections []map[string]string
	options := map[string]string{}
	for line := range strings.Lines(text) {
		keyword, rest := uciWord(line)
		name, rest := uciWord(rest)
		switch keyword {
		case "config":
			options = map[string]string{}
			if name == "wifi-iface" {
				sections = append(sections, options)
			}
		case "option":
			options[name], _ = uciWord(rest)
		}
	}
	for _, o := range sections {
		kbit, _ := strconv.Atoi(o["mcast_rate"])
		if o["disabled"] != "1" {
			all = append(all, wifiInterface{o["mode"], cmp.Or(o["mesh_id"], o["ssid"]), o["ifname"], max(kbit, 0)})
		}
	}
	return all
}

// uciWord takes the first word off a line, without its quotes.
func uciWord(line string) (word, rest string) {
	var text strings.Builder
	var quote rune
	escaped := false
	line = strings.TrimSpace(line)
	for i, r := range line {
		switch {
		case escaped:
			text.WriteRune(r)
			escaped = false
		case r == '\\' && quote != '\'':
			escaped = true
		case quote != 0 && r == quote:
			quote = 0
		case quote != 0:
			text.WriteRune(r)
		case r == '\'' || r == '"':
			quote = r
		case r == '#':
			return text.String(), ""
		case r == ' ' || r == '\t':
			return text.String(), line[i:]
		default:
			text.WriteRune(r)
		}
	}
	return text.String(), ""
}

// findWifiInterface returns the section that made an interface. It is nil if there is none, or if several may have and they differ.
func findWifiInterface(all []wifiInterface, i Interface) (found *wifiInterface) {
	for n, s := range all {
		sameCell := s.mode == "mesh" && i.Radio.Type == cell.MeshPoint || s.mode == "adhoc" && i.Radio.Type == cell.AdHoc && s.name == i.Radio.SSID
		switch {
		case sameCell && s.ifname == i.Name:
			return &all[n]
		case !sameCell || s.ifname != "":
		case found != nil && found.multicastKbit != s.multicastKbit:
			return nil
		default:
			found = &all[n]
		}
	}
	return found
}
