//go:build deploy

package openwrt

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"meshd/internal/config"
)

func TestBothRecipesShipEveryFileAndNeedTheSameModules(t *testing.T) {
	nfpm, feed := readFile(t, checkout+"deploy/openwrt/nfpm.yaml"), readFile(t, shipped+"../Makefile")
	files, err := os.ReadDir(shipped)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		wantText(t, nfpm, "/files/"+file.Name())
		wantText(t, feed, "/files/"+file.Name())
	}
	module := regexp.MustCompile(`kmod-[a-z-]+`)
	if a, b := module.FindAllString(nfpm, -1), module.FindAllString(feed, -1); !slices.Equal(a, b) || !slices.Contains(a, "kmod-tun") {
		t.Errorf("nfpm.yaml needs %v, and the feed %v", a, b)
	}
}

func TestTheFirewallOpensMeshdsPortsAndLeavesTheRestToTheManual(t *testing.T) {
	example, manual, defaults := readFile(t, shipped+"firewall.example"), readFile(t, checkout+"docs/openwrt.md"), config.Default()
	wantText(t, example, option("dest_port", fmt.Sprint(defaults.Control.Port, "-", defaults.Multicast.Port, " ", defaults.Nodes.Port)))
	if strings.Count(example, "\nconfig forwarding") != len(regexp.MustCompile(`\nconfig forwarding .*\n\toption enabled '0'`).FindAllString(example, -1)) {
		t.Error("a forwarding is on")
	}
	names := func(pattern, text string) (all []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			all = append(all, match[1])
		}
		slices.Sort(all)
		return slices.Compact(all)
	}
	off, turnedOn := names(`'(\w+)'\n\toption enabled '0'`, example), names(`firewall\.(\w+)\.enabled=1`, manual)
	if len(off) == 0 || !slices.Equal(off, turnedOn) {
		t.Errorf("the example has %v off, and the manual turns on %v", off, turnedOn)
	}
}

func TestTheRecipeForOneImageGivesAnAddressAndAKey(t *testing.T) {
	r := newRouter(t)
	radio := &netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "flashed0"}, PeerName: "flashed1"}
	r.must(netlink.LinkAdd(radio))
	t.Cleanup(func() { r.must(netlink.LinkDel(radio)) })
	r.sh("ip link set flashed0 up; ip link set flashed1 up; mkdir -p /etc/config; echo flashed0 > /netifd/mesh/l3_device")
	_, section, _ := strings.Cut(readFile(t, checkout+"docs/one-image.md"), "## OpenWrt")
	_, recipe, _ := strings.Cut(section, "```sh\n")
	recipe, _, _ = strings.Cut(recipe, "```")
	r.sh(recipe)
	r.service("start")
	status := r.sh("meshd status")
	wantText(t, status, ", automatic")
	wantText(t, status, "1, required")
	wantText(t, r.sh("ip address show flashed0"), "inet 10.77.")
}
