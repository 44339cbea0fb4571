package e2e

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/doctor"
)

// diagnosed waits until the doctor's complaints are exactly these, each as "level check". It returns all its text.
func diagnosed(t *testing.T, n *lab.Node, want ...string) (text string) {
	t.Helper()
	labtest.Eventually(t, func() error {
		out, failure := n.Run("doctor", "--json", "--config", n.ConfigPath())
		var findings doctor.Findings
		must(t, json.Unmarshal([]byte(out), &findings))
		var got []string
		for _, f := range findings {
			if f.Level != doctor.OK && f.Level != doctor.Note {
				got = append(got, fmt.Sprint(f.Level, " ", f.Check))
				must(t, unless(f.Cure != "", "a cure", f))
			}
		}
		must(t, unless(strings.Contains(fmt.Sprint(failure), "exit status 1") == (findings.Count(doctor.Error) > 0), "status 1 just for errors", out))
		text = fmt.Sprint(findings)
		return unless(slices.Equal(got, want), fmt.Sprint(want), out)
	})
	return text
}

func TestDoctorFindsAHealthyNodeHealthy(t *testing.T) {
	m, n := chain(t, 3, 16)
	n[1].SetBattery(90)
	n[1].SetSignals(map[*lab.Node]float64{n[0]: -61})
	m.Start(keys(keygen(t, n[0])))
	matches(t, diagnosed(t, n[1]), `(?s)90% charged.*signal\S*: 1.*1, required`)

	text, err := n[1].Ask("doctor") // which learns the interface from the daemon
	must(t, err)
	matches(t, text, `(?m)^ok +address +wlan0: 10\.77\.0\.2/16$`)
	_, err = n[1].Ask("doctor", "a/b")
	matches(t, fmt.Sprint(err), `exit status 2: .*a/b`)
}

func TestDoctorWithoutADaemon(t *testing.T) {
	m, n := chain(t, 1, 16)
	node, wlan0 := n[0], n[0].Interfaces[0]
	m.Start()
	content(t, node)
	must(t, node.Stop())
	matches(t, diagnosed(t, node, "warning daemon"), `will set them when it starts.*no meshd is running`)
	tables, err := firewall(node).ListTables()
	must(t, err)
	must(t, unless(len(tables) == 0 && node.Sysctl("net/ipv4/ip_forward") == "0", "nothing changed", tables))

	text, err := node.Ask("doctor")
	matches(t, fmt.Sprint(text, err), `(?s)no wireless one.*exit status 1`)

	m.handicapped(t, "no-tun", func() { diagnosed(t, node, "warning tun", "warning daemon") })
	m.handicapped(t, "no-capabilities", func() {
		matches(t, diagnosed(t, node, "unchecked firewall", "unchecked nftables", "warning daemon"), `as root`)
	})

	wlan0.Down()
	matches(t, diagnosed(t, node, "error interface", "warning daemon"), `ip link set wlan0 up`)
	wlan0.Up()
	wlan0.Readdress(netip.MustParseAddr("192.168.1.1"))
	matches(t, diagnosed(t, node, "error address", "warning daemon"), `outside mesh_prefix`)
	link, err := node.Netlink.LinkByName("wlan0")
	must(t, err)
	address, err := netlink.ParseAddr(wlan0.Prefix.String())
	must(t, err)
	must(t, node.Netlink.AddrDel(link, address))
	matches(t, diagnosed(t, node, "error address", "warning daemon"), `no IPv4 address`)
	wlan0.Unplug()
	matches(t, diagnosed(t, node, "error interface", "warning daemon"), `does not exist`)
}

func TestDoctorsSysctlsAreTheCure(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.Start("kernel.sysctls = false")
	cure := matches(t, diagnosed(t, n[1], "error sysctls", "warning daemon"), `sysctl -w ([^}]*)`)[1]
	for setting := range strings.FieldsSeq(cure) {
		name, value, _ := strings.Cut(setting, "=")
		n[1].SetSysctl(name, value)
	}
	diagnosed(t, n[1])
	delivers(t, n[0], n[2])
	n[1].SetSysctl("net/ipv4/conf/all/rp_filter", "1")
	matches(t, diagnosed(t, n[1], "warning sysctls"), `all/rp_filter=0`)
}

func TestDoctorFindsAFirewall(t *testing.T) {
	m, n := chain(t, 2, 16)
	conn := firewall(n[0])
	table := conn.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "wall"})
	input := conn.AddChain(&nftables.Chain{
		Table: table, Name: "in", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityFilter,
	})
	conn.AddRule(&nftables.Rule{Table: table, Chain: input, Exprs: []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2},
		&expr.Cmp{Register: 1, Data: binary.BigEndian.AppendUint16(nil, 61077)},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}})
	must(t, conn.Flush())
	m.Start()
	matches(t, diagnosed(t, n[0], "error firewall", "warning neighbors"), `chain in of table inet wall drops incoming multicast`)
	matches(t, diagnosed(t, n[1], "error one_way", "warning neighbors"), `10\.77\.0\.1, and it hears 0% of us`)

	conn.FlushChain(input)
	must(t, conn.Flush())
	diagnosed(t, n[0])
	conn.AddChain(&nftables.Chain{
		Table: table, Name: "across", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward,
		Priority: nftables.ChainPriorityFilter, Policy: new(nftables.ChainPolicyDrop),
	})
	must(t, conn.Flush())
	matches(t, diagnosed(t, n[0], "error firewall"), `drops traffic forwarded to wlan0`)
}

func TestDoctorFindsAOneWayLinkBesideAGoodOne(t *testing.T) {
	m, n := chain(t, 3, 16)
	m.air.Set(lab.Link{From: n[2], To: n[0]})
	m.Start()
	converged(t, n...)
	matches(t, diagnosed(t, n[0], "warning one_way"), `10\.77\.0\.3, and it hears 0% of us`)
}

func TestDoctorFindsTroubleWithKeys(t *testing.T) {
	_, n := chain(t, 3, 16)
	key := keygen(t, n[1])
	n[0].Start()
	n[1].Start(keys(key))
	n[2].Start(keys(keygen(t, n[2])))
	text := diagnosed(t, n[1], "error stranger", "error stranger", "warning neighbors")
	matches(t, text, `10\.77\.0\.1 has no key`)
	matches(t, text, `10\.77\.0\.3 has another key`)
	matches(t, diagnosed(t, n[0], "error one_way", "warning stranger", "warning neighbors"), `10\.77\.0\.2 has a key, and this node has none`)

	must(t, n[1].Stop())
	must(t, os.Chmod(key, 0o644))
	matches(t, diagnosed(t, n[1], "warning keys", "warning daemon"), `chmod 600 `)
	must(t, os.WriteFile(key, []byte("abcd"), 0o600))
	matches(t, diagnosed(t, n[1], "error keys", "warning daemon"), `mesh\.key`)
}

func TestDoctorFindsATwin(t *testing.T) {
	m, n := chain(t, 3, 16)
	n[2].Interfaces[0].Readdress(n[0].Addr())
	m.Start()
	matches(t, diagnosed(t, n[0], "error duplicate"), `duplicate address: 10\.77\.0\.1`)
}

func TestDoctorFindsBadSensorsAndAFrozenDaemon(t *testing.T) {
	m, n := chain(t, 2, 16)
	absent := filepath.Join(t.TempDir(), "absent")
	n[0].ListenTCP("127.0.0.1:9977")
	m.Start(fmt.Sprintf("energy.file = %q", absent), fmt.Sprintf("signal.file = %q", absent))
	converged(t, n...)
	matches(t, diagnosed(t, n[0], "warning battery", "warning signal", "warning daemon"), `cannot serve metrics`)
	matches(t, diagnosed(t, n[1], "warning battery", "warning signal"), `absent: no such file`)
	must(t, n[1].Process().Signal(syscall.SIGSTOP))
	matches(t, diagnosed(t, n[1], "warning battery", "warning signal", "error daemon"), `gave no answer`)
}
