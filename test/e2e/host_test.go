package e2e

import (
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

var (
	foreignRoutes = flag.Int("foreign-routes", 100_000, "how many routes TestABusyHostKeepsItsLinks gives the relay")
	changeEvery   = flag.Duration("change-every", 300*time.Millisecond, "how often it changes something there")
)

// addFullTable gives the node what a BGP daemon would.
func addFullTable(t *testing.T, n *lab.Node) {
	n.AddLAN()
	lan, err := n.Netlink.LinkByName("lan")
	must(t, err)
	for i := range *foreignRoutes {
		to := &net.IPNet{IP: net.IPv4(byte(32+i>>16), byte(i>>8), byte(i), 0), Mask: net.CIDRMask(24, 32)}
		must(t, n.Netlink.RouteAdd(&netlink.Route{Dst: to, LinkIndex: lan.Attrs().Index, Protocol: unix.RTPROT_BGP, Priority: 20}))
	}
}

// It runs alone, so that no other test's load kills a link.
func TestABusyHostKeepsItsLinks(t *testing.T) {
	m, n := alone(t, 3, 16)
	m.air.Connect(n...)
	relay := n[1]
	addFullTable(t, relay)
	m.Start()
	converged(t, n...)
	there, back := n[0].Flow(n[2], 50), n[2].Flow(n[0], 50)
	there.WaitSent(100)

	rules, table := firewall(relay), &nftables.Table{Family: nftables.TableFamilyINet, Name: "firewall"}
	spent := map[string]time.Duration{}
	for what, change := range map[string]func(i int){
		"nothing": func(int) {},
		"the firewall": func(i int) {
			rules.AddChain(&nftables.Chain{Table: rules.AddTable(table), Name: fmt.Sprint("chain", i)})
			must(t, rules.Flush())
		},
		"another interface": func(i int) {
			must(t, relay.Netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lan"}}, 1400+i))
		},
	} {
		const changes = 10
		before := cpuTime(t, relay)
		for i := range changes {
			change(i)
			time.Sleep(*changeEvery)
		}
		spent[what] = (cpuTime(t, relay) - before) / changes
		t.Logf("changing %s every %v: %v of CPU in that time", what, *changeEvery, spent[what])
	}
	// Only a change of an interface calls for a look at the others' routes.
	must(t, unless(spent["the firewall"]-spent["nothing"] < (spent["another interface"]-spent["nothing"])/3, "a firewall change to cost little", spent))
	for _, node := range n {
		if log := node.Log(); strings.Contains(log, "dead") || strings.Contains(log, "lost") {
			t.Errorf("a link of %v died", node)
		}
	}
	t.Log("longest gaps:", there.Stats().LongestGap, back.Stats().LongestGap)
	lossless(t, there)
	lossless(t, back)
}

func TestARepairThatIsAlwaysUndoneBacksOff(t *testing.T) {
	t.Parallel()
	for part, undo := range map[string]func(*lab.Node) error{
		"nftables": func(n *lab.Node) error {
			rules := firewall(n)
			rules.FlushRuleset()
			return rules.Flush()
		},
		"routes": func(n *lab.Node) error {
			return n.Netlink.RouteDel(&netlink.Route{Dst: &net.IPNet{IP: net.IPv4(10, 77, 0, 2), Mask: net.CIDRMask(32, 32)}, Protocol: ourProtocol})
		},
		"sysctls": func(n *lab.Node) error {
			n.SetSysctl("net/ipv4/conf/wlan0/rp_filter", "1")
			return nil
		},
		"tun": func(n *lab.Node) error {
			return n.Netlink.LinkSetDown(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "meshd0"}})
		},
	} {
		t.Run(part, func(t *testing.T) {
			m, n := chain(t, 2, 16)
			m.Start()
			converged(t, n...)
			repairs := func() float64 { return metric(t, n[0], "meshd_kernel_repairs_total", `part="`+part+`"`) }
			labtest.Eventually(t, func() error {
				_ = undo(n[0]) // it may be undone already
				status, err := n[0].Ask("status")
				must(t, err)
				return unless(strings.Contains(status, "repairs keep recurring ("+part+")"), "a problem", status)
			})
			before, began := repairs(), time.Now()
			for ; time.Since(began) < 4*time.Second; time.Sleep(20 * time.Millisecond) {
				_ = undo(n[0])
			}
			after := repairs()
			must(t, unless(after-before <= 3, "waits of 1, 2 and 4 s", after-before))
			reaches(t, n[0], before+1, "meshd_kernel_repairs_total", `part="`+part+`"`)
		})
	}
}

func TestAStateDirThatCannotBeWrittenIsNamed(t *testing.T) {
	t.Parallel()
	for cause, flags := range map[string]uintptr{"read-only file system": unix.MS_RDONLY, "no space left on device": 0} {
		t.Run(cause, func(t *testing.T) {
			m, n := chain(t, 1, 16)
			dir := n[0].StateDir()
			must(t, unix.Mount("tmpfs", dir, "tmpfs", flags, "size=1"))
			t.Cleanup(func() { must(t, unix.Unmount(dir, unix.MNT_DETACH)) })
			_ = os.WriteFile(filepath.Join(dir, "filler"), make([]byte, 1<<20), 0o600) // until it is full
			m.Start()
			shows(t, n[0], "status", "one problem, with state_dir", func(s report.Status) bool {
				return len(s.Problems) == 1 && strings.HasPrefix(s.Problems[0], "cannot write to state_dir") && strings.HasSuffix(s.Problems[0], cause)
			})
			wantSysctls(t, n[0], map[string]string{"ip_forward": "1"})
			must(t, n[0].Stop())
			wantSysctls(t, n[0], map[string]string{"ip_forward": "0"})
		})
	}
}
