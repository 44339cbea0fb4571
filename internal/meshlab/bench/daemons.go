package bench

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"meshd/internal/meshlab/lab"
)

// The interfaces with these names are a radio and a tunnel. Any other is a cable.
const radio, tunnel = "wlan0", "tunnel0"

const oracleName = "oracle"

// A daemon is a routing program with a set of defaults.
type daemon struct {
	name string
	// program is a bare name until it has been found. The lab brings its own meshd.
	program, debianPackage string
	versionArgument        string
	start                  func(d daemon, n *lab.Node, r role)
	// reaction is about how long it takes to find a route. It serves only to say how long a run will take.
	reaction time.Duration
	// readsRadio says that it is given what the radio knows.
	readsRadio bool
}

// A role is what a node does beyond relaying IPv4.
type role struct {
	ipv6 bool
	// networks are attached, or default routes out of an uplink.
	networks []netip.Prefix
	// settings say all this to meshd, and whatever else only it can do.
	settings []string
}

var daemons = []daemon{
	{"meshd", lab.MeshdPath, "", "version", startMeshd, time.Second, true},
	{"babeld", "babeld", "babeld", "-V", babeldWith(""), 25 * time.Second, false},
	{"babeld-fast", "babeld", "babeld", "-V", babeldWith(" hello-interval 0.5"), 4 * time.Second, false},
	{"bird", "bird", "bird2", "--version", startBIRD, 35 * time.Second, false},
	{"meshd-no-readings", lab.MeshdPath, "", "version", startMeshd, time.Second, false},
	{name: oracleName, start: startOracle},
}

func (d daemon) String() string { return d.name }

func (d daemon) isMeshd() bool { return d.program == lab.MeshdPath }

func (d daemon) isOracle() bool { return d.name == oracleName }

func findDaemons(names []string) ([]daemon, error) {
	var found []daemon
	var programs, packages, present []string
	for _, name := range names {
		i := slices.Index(namesOf(daemons), name)
		d := daemons[i]
		if !d.isMeshd() && !d.isOracle() {
			d.program = findProgram(d.program)
		}
		if d.program != "" || d.isOracle() {
			found, present = append(found, d), append(present, name)
		} else if !slices.Contains(packages, d.debianPackage) {
			programs, packages = append(programs, daemons[i].program), append(packages, d.debianPackage)
		}
	}
	if len(programs) > 0 {
		return nil, fmt.Errorf("cannot find %s. On Debian, run: apt-get install %s\nOr do without: --daemons %s",
			strings.Join(programs, " or "), strings.Join(packages, " "), cmp.Or(strings.Join(present, ","), "meshd"))
	}
	return found, nil
}

// systemDirs hold daemons, and are not on an ordinary user's PATH.
var systemDirs = []string{"/usr/local/sbin", "/usr/sbin", "/sbin"}

func findProgram(name string) string {
	for _, dir := range append([]string{""}, systemDirs...) {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path
		}
	}
	return ""
}

func (d daemon) version() string {
	if d.isOracle() {
		return "meshlab's own oracle"
	}
	output, err := exec.Command(d.program, d.versionArgument).CombinedOutput()
	if err != nil {
		return d.name + " of unknown version"
	}
	return printable(strings.Join(strings.Fields(string(output)), " "))
}

func startMeshd(_ daemon, n *lab.Node, r role) { n.Start(r.settings...) }

// startOracle runs no program. The trial installs its routes.
func startOracle(_ daemon, n *lab.Node, _ role) { forwardIPv4(n) }

// forwardIPv4 makes the settings that meshd and babeld make for themselves.
func forwardIPv4(n *lab.Node) {
	n.SetSysctl("net/ipv4/ip_forward", "1")
	n.SetSysctl("net/ipv4/conf/all/send_redirects", "0")
	for _, i := range n.Interfaces {
		n.SetSysctl("net/ipv4/conf/"+i.Name+"/send_redirects", "0")
	}
}

// babelType is what Babel is told of an interface. Only babeld knows tunnels: BIRD 2.0 does not.
func babelType(i *lab.Interface, knowsTunnels bool) string {
	switch {
	case i.Name == radio:
		return "wireless"
	case i.Name == tunnel && knowsTunnels:
		return "tunnel"
	}
	return "wired"
}

func babeldWith(timers string) func(daemon, *lab.Node, role) {
	return func(d daemon, n *lab.Node, r role) {
		var lines []string
		for _, i := range n.Interfaces {
			lines = append(lines, "interface "+i.Name+" type "+babelType(i, true)+timers)
		}
		for _, network := range r.networks {
			lines = append(lines, fmt.Sprintf("redistribute ip %v eq %d allow", network, network.Bits()))
		}
		n.Launch(d.program, "-c", writeConfig(n, lines), "-I", "", "-S", filepath.Join(n.StateDir(), "babel"))
	}
}

func startBIRD(d daemon, n *lab.Node, r role) {
	forwardIPv4(n)
	families := []string{"ipv4"}
	if r.ipv6 {
		families = append(families, "ipv6")
		n.SetSysctl("net/ipv6/conf/all/forwarding", "1")
	}
	lines := []string{fmt.Sprintf("router id %v;", n.Addr()), "log stderr all;", "protocol device {}"}
	var babel string
	for _, i := range n.Interfaces {
		babel += fmt.Sprintf("interface %q { type %s; };", i.Name, babelType(i, false))
	}
	for _, family := range families {
		lines = append(lines,
			fmt.Sprintf("protocol direct { %s; }", family),
			fmt.Sprintf("protocol kernel { %s { export where source = RTS_BABEL; }; }", family))
		babel += fmt.Sprintf(" %s { import all; export all; };", family)
	}
	for _, network := range r.networks {
		family := "ipv4"
		if network.Addr().Is6() {
			family = "ipv6"
		}
		lines = append(lines, fmt.Sprintf("protocol static { %s; route %v unreachable; }", family, network))
	}
	n.Launch(d.program, "-f", "-c", writeConfig(n, append(lines, "protocol babel { "+babel+" }")), "-s", filepath.Join(n.StateDir(), "bird.sock"))
}

func writeConfig(n *lab.Node, lines []string) (path string) {
	path = filepath.Join(n.Dir, "daemon.conf")
	must(os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	return path
}

// ended says how a node's daemon ended, with its last words.
func ended(n *lab.Node) error {
	lines := strings.Split(strings.TrimSpace(n.Log()), "\n")
	how := cmp.Or(n.Wait(), errors.New("exit status 0"))
	return fmt.Errorf("the daemon on %v ended (%w) after printing %q", n, how, strings.Join(lines[max(0, len(lines)-5):], "\n"))
}
