package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"strings"
	"testing"

	"meshd/internal/config"
	"meshd/internal/kernel/cell"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/ops/control"
	"meshd/internal/ops/report"
	"meshd/internal/sensor/radio"
	"meshd/internal/transport/auth"
)

// node is a healthy one, with short ways to the parts that cases change.
type node struct {
	Facts
	wlan0  *Interface
	radio  *cell.Setup
	status *report.Status
}

func healthy() *node {
	n := &node{radio: &cell.Setup{Type: cell.AdHoc, Cell: cell.Cell{SSID: "my mesh", BSSID: "02:00:00:00:00:01", MHz: 2412}}}
	n.Config, n.File.Value = config.Default(), "meshd.toml"
	n.Config.Interfaces = []string{"wlan0"}
	n.Keys.Value = []auth.Key{{Path: "/my key"}}
	n.Interfaces.Value = []Interface{{
		Interface: links.Interface{Name: "wlan0", Index: 3, State: links.Active, Address: netip.MustParsePrefix("10.77.0.1/16")}, Radio: n.radio,
	}}
	n.Daemon.Value = report.Report{
		Status:    report.Status{Interfaces: []report.Interface{{Name: "wlan0"}}, Neighbors: 1, Auth: report.Auth{Keys: 1, Required: true}},
		Neighbors: []report.Neighbor{{Interface: "wlan0", State: "up", Cost: new(10)}},
	}
	n.wlan0, n.status = &n.Interfaces.Value[0], &n.Daemon.Value.Status
	n.status.Cells = []report.Cell{{Interface: "wlan0", MulticastMbit: 12, Joined: true}}
	return n
}

// byHand has the radio set up by another program, on a band that has no slow multicast rate.
func (n *node) byHand() { n.status.Cells, n.radio.MHz = nil, 5180 }

func (n *node) stop() {
	n.byHand()
	n.Daemon = Reading[report.Report]{Err: control.ErrNoDaemon}
}

func (n *node) alone() { n.Daemon.Value.Neighbors, n.status.Neighbors = nil, 0 }

func (n *node) hear(state string) {
	n.Daemon.Value.Neighbors = append(n.Daemon.Value.Neighbors, report.Neighbor{Interface: "wlan0", State: state})
}

// expect compares all findings but the good ones, each as "level check", and looks for a phrase in the text.
func (n *node) expect(t *testing.T, want, phrase string) {
	t.Helper()
	var got []string
	var text strings.Builder
	findings := Judge(n.Facts)
	for _, f := range findings {
		if f.Level != OK {
			got = append(got, fmt.Sprint(f.Level, " ", f.Check))
		}
		if f.Cause == "" || f.Cure == "" && (f.Level == Warning || f.Level == Error) {
			t.Errorf("%+v lacks a cause or a cure", f)
		}
	}
	if err := findings.Write(&text); err != nil || strings.Join(got, ", ") != want || !strings.Contains(text.String(), phrase) {
		t.Errorf("want %q and %q, got %v:\n%s", want, phrase, err, &text)
	}
}

func TestJudge(t *testing.T) {
	broken := errors.New("broken")
	forwardingOff := []sysctls.Mismatch{{Name: "net/ipv4/conf/wlan0/forwarding", Want: 1}}
	for name, test := range map[string]struct {
		fault        func(*node)
		want, phrase string
	}{
		"healthy":     {func(*node) {}, "", `ad hoc "my mesh", BSSID 02:00:00:00:00:01 on 2412 MHz`},
		"wired":       {func(n *node) { n.wlan0.Radio = nil }, "", "no cell is checked"},
		"unplugged":   {func(n *node) { n.wlan0.Radio, n.wlan0.State = nil, links.NoCarrier }, "error interface", "cable"},
		"bad file":    {func(n *node) { n.File.Err, n.Keys.Value = broken, nil }, "error config", "broken"},
		"closed file": {func(n *node) { n.File.Err = fs.ErrPermission }, "unchecked config", "as root"},
		"down, said once": {func(n *node) {
			n.wlan0.State, n.status.Problems = links.Down, []string{"waiting for interface (wlan0): down"}
		}, "error interface", "ip link set wlan0 up"},
		"another is down": {func(n *node) { n.status.Problems = []string{"waiting for interface (wlan1): down"} }, "warning interface", "wlan1"},
		"hard block":      {func(n *node) { n.wlan0.State, n.wlan0.HardBlocked = links.Down, true }, "error rfkill", "switch"},
		"fallback":        {func(n *node) { n.wlan0.Address = netip.MustParsePrefix("169.254.1.1/16") }, "warning address", "DHCP"},
		"no subnet": {func(n *node) { n.stop(); n.wlan0.Address = netip.MustParsePrefix("10.77.0.1/32") },
			"warning address, warning daemon", "set mesh_prefix"},

		"managed":         {func(n *node) { n.alone(); n.byHand(); n.radio.Type = cell.Managed }, "error type, warning neighbors", "set type ibss"},
		"managed, linked": {func(n *node) { n.radio.Type = cell.Managed }, "note type", "managed mode"},
		"defaults before a join": {func(n *node) {
			n.byHand()
			n.wlan0.State, n.radio.Type, n.radio.Forwarding = links.NoCarrier, cell.MeshPoint, true
		},
			"error cell", "mesh join"},
		"split": {func(n *node) { n.radio.Others = []cell.Cell{{SSID: "my mesh", BSSID: "02:00:00:00:00:02", MHz: 2412}} },
			"warning cell", `join.bssid = "02:00:00:00:00:02"`},
		"split, by hand": {func(n *node) { n.byHand(); n.radio.Others = []cell.Cell{{SSID: "my mesh", MHz: 2412}} },
			"warning cell", "ibss join 'my mesh' 5180 NOHT fixed-freq mcast-rate 12"},
		"not joined yet":       {func(n *node) { n.wlan0.State = links.NoCarrier }, "error cell", "meshd is joining it"},
		"to be joined":         {func(n *node) { n.stop(); n.radio.Type, n.Config.Join.Name = cell.Managed, "x" }, "error type, warning daemon", "meshd joins it when it runs"},
		"cannot join":          {func(n *node) { n.status.Problems = []string{"cannot join the cell (wlan0): no"} }, "error join", "keeps trying"},
		"path discovery":       {func(n *node) { n.radio.Type, n.radio.PathDiscovery = cell.MeshPoint, true }, "warning mesh_nolearn", "mesh_param mesh_nolearn=1"},
		"no 802.11n to be had": {func(n *node) { n.radio.NoHT = true }, "", ""},
		"slow multicast":       {func(n *node) { n.status.Cells[0].MulticastMbit = 5.5 }, "warning mcast_rate", "goes at 5.5 Mbit/s"},
		"unknown multicast":    {func(n *node) { n.status.Cells = nil }, "unchecked mcast_rate", "iw dev wlan0 set mcast_rate 12"},
		"a Pi's multicast":     {func(n *node) { n.radio.Driver.Name = "brcmfmac" }, "note mcast_rate", "firmware"},
		"another cell":         {func(n *node) { n.radio.Others = []cell.Cell{{SSID: "theirs", BSSID: "02:00:00:00:00:02"}} }, "", ""},
		"silent driver":        {func(n *node) { n.radio.Others, n.radio.BSSID, n.radio.Err = []cell.Cell{n.radio.Cell}, "", broken }, "unchecked cell", "BSSID unknown"},
		"dozing":               {func(n *node) { n.radio.PowerSaving = true }, "warning power_saving", "set power_save off"},
		"no signal":            {func(n *node) { n.wlan0.Signal.Condition = radio.DriverError }, "note signal", "not predicted"},
		"mesh_fwding on OpenWrt": {func(n *node) { n.OpenWrt, n.radio.Type, n.radio.Forwarding = true, cell.MeshPoint, true },
			"warning mesh_fwding", "/etc/config/wireless"},

		"held": {func(n *node) {
			n.wlan0.State, n.wlan0.Holders = links.NoCarrier, []cell.Holder{{Program: "NetworkManager", Sure: true}}
		},
			"error cell, warning holder", "nmcli device set wlan0 managed no"},
		"held, but joined": {func(n *node) { n.wlan0.Holders = []cell.Holder{{Program: "iwd"}} }, "note holder", "may control"},
		"encrypted on OpenWrt": {func(n *node) {
			n.OpenWrt, n.wlan0.Holders = true, []cell.Holder{{Program: "wpa_supplicant", Sure: true}}
		}, "", "as it should"},

		"sysctls before a start": {func(n *node) { n.stop(); n.Sysctls.Value = forwardingOff }, "warning daemon", "will set them"},
		"sysctls left to us": {func(n *node) { n.stop(); n.Sysctls.Value, n.Config.Kernel.Sysctls = forwardingOff, false },
			"error sysctls, warning daemon", "sysctl -w net/ipv4/conf/wlan0/forwarding=1"},
		"sysctls read-only": {func(n *node) { n.Sysctls.Value, n.status.Problems = forwardingOff, []string{"cannot set sysctls, so"} },
			"error sysctls", "has not set"},
		"not root": {func(n *node) {
			n.byHand()
			n.Daemon = Reading[report.Report]{Err: fs.ErrPermission}
			n.Keys.Err, n.Ruleset.Err = fs.ErrPermission, fs.ErrPermission
		}, "unchecked firewall, unchecked nftables, unchecked keys, unchecked daemon", "as root"},
		"no nftables": {func(n *node) { n.OpenWrt, n.Ruleset.Err = true, broken }, "unchecked firewall, warning nftables", "kmod-nft-core"},
		"legacy":      {func(n *node) { n.Legacy = []string{"filter"} }, "unchecked firewall", "iptables-legacy-save"},

		"exposed key":    {func(n *node) { n.Keys.Value[0].Exposed = true }, "warning keys", "chmod 600 '/my key'"},
		"key not in use": {func(n *node) { n.status.Auth = report.Auth{} }, "warning keys, note keys", "meshd reload"},
		"not required":   {func(n *node) { n.status.Auth.Required, n.Config.Auth.Required = false, false }, "note keys", "still open"},
		"a mute sender":  {func(n *node) { n.status.Auth.Strangers = []report.Stranger{{Reason: "unproven"}} }, "warning stranger", "does not answer"},
		"a stranger":     {func(n *node) { n.status.Auth.Strangers = []report.Stranger{{Reason: "wrong_key"}} }, "warning stranger", "another key"},

		"links come and go": {func(n *node) { n.hear("new"); n.hear("lost"); n.hear("fading") }, "", ""},
		"dead":              {func(n *node) { n.hear("dead") }, "warning unicast", "does not answer unicast"},
		"only one-way":      {func(n *node) { n.alone(); n.hear("one-way") }, "error one_way, warning neighbors", "of us"},
		"not the daemon's":  {func(n *node) { n.status.Interfaces[0].Name = "wlan1" }, "warning daemon", "does not use it"},
		"narrow link": {func(n *node) {
			n.status.Problems = []string{"a link drops large packets (10.77.0.3 on wlan0): it passes"}
		},
			"warning daemon", "ip link set INTERFACE mtu"},
		"problems": {func(n *node) { n.status.Problems = []string{"cannot install routes: no", "news\x1b[2J\n"} },
			"error daemon, warning daemon", "news?[2J?"},
	} {
		t.Run(name, func(t *testing.T) {
			n := healthy()
			test.fault(n)
			n.expect(t, test.want, test.phrase)
		})
	}
}
