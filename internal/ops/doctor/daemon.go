package doctor

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"meshd/internal/kernel/links"
	"meshd/internal/ops/control"
	"meshd/internal/ops/report"
)

// remedies go with the daemon's problems, by how those begin.
var remedies = []struct {
	prefix, check string
	level         Level
	cure          string
}{
	{"duplicate address", "duplicate", Error, "give one of the two nodes another address, or widen mesh_prefix if they are automatic; this stays listed for 5 minutes"},
	{"cannot set an automatic address", "daemon", Error, "remove that cause; for an IPv6 address, see that the interface's disable_ipv6 is 0"},
	{"waiting for interface", "interface", Warning, "run meshd doctor on that interface"},
	{"settings for no mesh interface", "daemon", Warning, "correct the file and run meshd reload"},
	{"too many interfaces", "daemon", Warning, "correct the file and run meshd reload"},
	{"cannot join the cell", "join", Error, "remove that cause; meshd keeps trying"},
	{"waiting for an address", "address", Error, "change the address or mesh_prefix"},
	{"cannot install routes", "daemon", Error, "look for another program's route to the same place with: ip route"},
	{"cannot join the multicast group", "daemon", Error, "if memory or buffers are short, raise net.ipv4.igmp_max_memberships"},
	{"cannot set sysctls", "sysctls", Warning, "set them yourself, and set kernel.sysctls = false"},
	{"cannot catch traffic", "tun", Warning, "remove that cause; meshd tries again every 30 s"},
	{"cannot meter traffic", "nftables", Warning, "remove that cause; meshd tries again every 30 s"},
	{"cannot catch IPv6 traffic", "daemon", Warning, "remove that cause, or set ipv6 = false"},
	{"cannot meter IPv6 traffic", "daemon", Warning, "remove that cause, or set ipv6 = false"},
	{"uplink not offered", "uplink", Warning, "compare with: ip route show default; ping -I UPLINK TARGET, for each target in gateway.probe"},
	{"network announced twice", "daemon", Warning, "change the LAN's address at one of the two sites"},
	{"network refused", "daemon", Warning, "change import.allow or import.deny here, or what the other node announces; then meshd reload"},
	{"too many routes to redistribute", "daemon", Warning, "set redistribute.allow, and run meshd reload"},
	{"another daemon's route hides", "daemon", Warning, "compare that daemon's filters with those in docs/redistribution.md"},
	{"cannot send", "daemon", Error, "remove that cause; meshd keeps trying"},
	{"this node does not relay", "daemon", Warning, "follow the cure of the firewall or sysctls finding, if there is one"},
	{"a link drops large packets", "daemon", Warning, "at both ends: ip link set INTERFACE mtu BYTES, with the size that passes"},
	{"repairs keep recurring", "daemon", Warning, "watch for the other program with: ip monitor, or nft monitor"},
	{"hosts that do not run meshd", "daemon", Warning, "narrow mesh_prefix, and run meshd restart"},
	{"cannot write to state_dir", "daemon", Warning, "make room there or make it writable, or change state_dir"},
	{"cannot read the battery", "battery", Warning, batteryCure},
	{"position unknown", "position", Warning, "compare with: gpspipe -w -n 10"},
	{"cannot serve metrics", "daemon", Warning, "free the port, or change metrics.listen"},
	{"other users can read a key", "keys", Warning, "meshd reload, once the file is private"},
	{"reload refused", "config", Warning, "correct the file and run meshd reload, or restart meshd"},
	{"restart refused", "config", Warning, "correct the binary or the file, and run meshd restart"},
	{"gateway.pin is not met", "uplink", Warning, "look at meshd status on that gateway, or change gateway.pin"},
	{"nothing reads the log", "daemon", Warning, "restart the program that takes meshd's standard error, or resume its terminal"},
	{"", "daemon", Warning, "see meshd's log"},
}

func (j *judge) daemon() {
	restart := j.cure("systemctl restart meshd", "service meshd restart")
	if errors.Is(j.Daemon.Err, control.ErrNoDaemon) {
		j.add(Warning, "daemon", "", "no meshd is running on "+j.Config.Socket+", so neighbors are not checked",
			j.cure("systemctl start meshd, or meshd run INTERFACE", "service meshd start"))
		return
	}
	if j.failed(j.Daemon.Err, Error, "daemon", restart) {
		return
	}
	status := j.Daemon.Value.Status
	j.add(OK, "daemon", "", fmt.Sprintf("meshd %s is running in mode %s; routes: %d", status.Version, status.Mode, status.Routes), "")
	for _, name := range j.unused() {
		j.add(Warning, "daemon", name, "the running meshd does not use it", "add it to interfaces, and then: meshd reload")
	}
	for _, problem := range status.Problems {
		j.problem(problem)
	}
	j.neighbors()
}

// problem passes on what no check of the machine has shown already.
func (j *judge) problem(text string) {
	for _, r := range remedies {
		if strings.HasPrefix(text, r.prefix) {
			seen := r.check != "daemon" && j.hasFault(r.check)
			if r.check == "interface" {
				seen = slices.ContainsFunc(j.Config.Interfaces, func(name string) bool { return strings.Contains(text, "("+name+")") })
			}
			if !seen {
				j.add(r.level, r.check, "", text, r.cure)
			}
			return
		}
	}
}

// unused lists the interfaces under examination that the daemon does not have.
func (j *judge) unused() []string {
	return slices.DeleteFunc(slices.Clone(j.Config.Interfaces), func(name string) bool {
		return links.IsPattern(name) || slices.ContainsFunc(j.Daemon.Value.Status.Interfaces, func(i report.Interface) bool { return i.Name == name })
	})
}

// links counts those that work on an interface.
func (j *judge) links(name string) (count int) {
	for _, n := range j.Daemon.Value.Neighbors {
		if n.Interface == name && n.Cost != nil {
			count++
		}
	}
	return count
}

func (j *judge) neighbors() {
	status := j.Daemon.Value.Status
	// A bad link is an error only when there is no good one.
	level := Warning
	if status.Neighbors == 0 {
		level = Error
	}
	for _, n := range j.Daemon.Value.Neighbors {
		switch n.State {
		case "one-way":
			j.add(level, "one_way", n.Interface,
				fmt.Sprintf("we hear %.0f%% of %s, and it hears %.0f%% of us", 100*n.DeliveryIn, n.Address, 100*n.DeliveryOut),
				"run meshd doctor there, for its firewall and key; otherwise compare antennas and transmit power, or move closer")
		case "dead":
			j.add(level, "unicast", n.Interface, n.Address.String()+" is heard by multicast but does not answer unicast",
				"run meshd doctor there, for its firewall and power saving; otherwise move closer")
		}
	}
	for _, s := range status.Auth.Strangers {
		cause, cure := " has another key", "if it is yours, give both nodes the same key file and run meshd reload"
		switch {
		case s.Reason == "unsigned":
			cause = " has no key"
		case s.Reason == "unproven":
			cause = " has our key, but does not answer challenges"
			cure = "run meshd doctor there, for its firewall; otherwise the link is one-way, or two nodes share that address or ours"
		case status.Auth.Keys == 0:
			cause = " has a key, and this node has none"
		}
		if !status.Auth.Required { // so this node refuses nobody
			level = Warning
		}
		j.add(level, "stranger", s.Interface, s.Address.String()+cause, cure)
	}
	if status.Neighbors > 0 {
		j.add(OK, "neighbors", "", fmt.Sprint("links that work both ways: ", status.Neighbors), "")
	} else {
		j.add(Warning, "neighbors", "", "no link works",
			"run meshd doctor on a node in range, and compare the cell; control.port and control.group must match too")
	}
}
