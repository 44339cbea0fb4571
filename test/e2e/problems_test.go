package e2e

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

func TestARefusedNetworkIsAProblemUntilItsCure(t *testing.T) {
	_, n := chain(t, 2, 16)
	n[0].Start(`import.deny = ["172.16.0.0/12"]`)
	n[1].Start(`announce = ["172.16.1.0/24", "10.77.9.0/24"]`)
	complains(t, n[0], "network refused (import.deny): 172.16.1.0/24 from 10.77.0.2 is denied")
	complains(t, n[0], "network refused (mesh range): 10.77.9.0/24 from 10.77.0.2")
	if count := reaches(t, n[0], 1, "meshd_problems"); count != 1 {
		t.Errorf("meshd_problems is %v, and only the mesh range should raise an alert", count)
	}
	told, err := n[1].Ask("nodes", "--json")
	must(t, err)
	must(t, unless(strings.Contains(told, "mesh range") && !strings.Contains(told, "import.deny"), "other nodes to hear only of the fault", told))
	text, _ := n[0].Ask("doctor") // it may find other faults with this machine
	matches(t, text, `warning .*network refused \(import.deny\).*\n.*cure: change import.allow`)
	must(t, n[0].Reload())
	must(t, n[1].Reload(`announce = ["172.16.1.0/24"]`))
	gets(t, n[0], "172.16.1.0/24")
	content(t, n[0])
}

// Each relay uses the nearer site, so no advert of one site reaches the other.
func TestTwoSitesWithTheSameLANBothSaySo(t *testing.T) {
	m, n := chain(t, 4, 16)
	m.air.Cut(n[1], n[2])
	const lan = `announce = ["192.168.1.0/24"]`
	for _, pair := range [][2]int{{0, 1}, {3, 2}} {
		n[pair[0]].AddAddress("lo", netip.MustParsePrefix("192.168.1.1/24"))
		n[pair[0]].Start(lan)
		n[pair[1]].Start()
		gets(t, n[pair[1]], "192.168.1.0/24")
	}
	m.air.Connect(n[1], n[2])
	complains(t, n[0], "network announced twice: 192.168.1.0/24 from 10.77.0.4")
	complains(t, n[3], "network announced twice: 192.168.1.0/24 from 10.77.0.1")
	must(t, n[0].Reload(lan, `import.allow = ["192.168.1.0/24"]`))
	content(t, n[0])
}

func TestTwinsThatRouteOnDemandBothSaySo(t *testing.T) {
	m, n := chain(t, 5, 16)
	n[4].Interfaces[0].Readdress(n[0].Addr())
	m.Start(reactive)
	complains(t, n[0], "duplicate address: 10.77.0.1")
	complains(t, n[4], "duplicate address: 10.77.0.1")
	for _, node := range n[1:4] {
		content(t, node)
	}
}

func TestFailingSendsAreOneProblemAndOneLogLine(t *testing.T) {
	m, n := chain(t, 2, 16)
	firewall := nftables.Conn{NetNS: int(n[0].Namespace)}
	table := firewall.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "strict"})
	firewall.AddRule(&nftables.Rule{
		Table: table,
		Chain: firewall.AddChain(&nftables.Chain{
			Table: table, Name: "out", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityFilter,
		}),
		Exprs: []expr.Any{
			&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1}, &expr.Cmp{Register: 1, Data: []byte{unix.IPPROTO_UDP}}, &expr.Verdict{Kind: expr.VerdictDrop},
		},
	})
	must(t, firewall.Flush())
	m.Start()
	complains(t, n[0], "cannot send (wlan0): operation not permitted; let control.port out")
	reaches(t, n[0], 4, "meshd_kernel_errors_total", `part="socket"`)
	must(t, unless(strings.Count(n[0].Log(), "not permitted") == 1, "one line", n[0].Log()))

	firewall.DelTable(table)
	must(t, firewall.Flush())
	converged(t, n...)
	content(t, n[0])
	matches(t, n[0].Log(), `link changed.*10\.77\.0\.2.*interface.*wlan0`)
}
