package sysctls

import (
	"os"
	"strconv"
	"strings"
)

// routingSockets are those by which routing daemons are known, by the file under /proc/net that lists them.
// A raw socket has its IP protocol in the place of a port.
var routingSockets = map[string]map[uint16]string{
	"udp": {269: "OLSRv2", 520: "RIP", 521: "RIPng", 698: "OLSR", 4305: "B.A.T.M.A.N.", 6240: "BMX", 6270: "BMX", 6696: "Babel"},
	"tcp": {179: "BGP"},
	"raw": {88: "EIGRP", 89: "OSPF"},
}

// OtherRouter names the protocol of a routing daemon that has a socket open in this network namespace, if there is one.
// It shows a daemon that has no routes yet, or does not mark them.
func OtherRouter() string {
	for file, protocols := range routingSockets {
		for _, family := range []string{"", "6"} {
			listing, _ := os.ReadFile("/proc/thread-self/net/" + file + family) // the kernel may lack IPv6
			for _, port := range localPorts(string(listing)) {
				if name, found := protocols[port]; found {
					return name
				}
			}
		}
	}
	return ""
}

// localPorts reads a listing such as /proc/net/udp.
func localPorts(listing string) (ports []uint16) {
	for line := range strings.Lines(listing) {
		fields := strings.Fields(line)
		if len(fields) < 2 {
			continue
		}
		_, hex, _ := strings.Cut(fields[1], ":")
		if port, err := strconv.ParseUint(hex, 16, 16); err == nil {
			ports = append(ports, uint16(port))
		}
	}
	return ports
}
