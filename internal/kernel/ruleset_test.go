package kernel

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"

	"meshd/internal/kernel/kerneltest"
)

// The kernel queues an answer to every message of a batch before the first is read.
func TestTheLargestRulesetsFitTheSocket(t *testing.T) {
	kerneltest.Enter(t)
	var names []string
	for i := range 16 {
		names = append(names, fmt.Sprint("wlan", i))
		must(t, netlink.LinkAdd(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: names[i]}, PeerName: fmt.Sprint("air", i)}))
	}
	survey, err := Interfaces(names, netip.Prefix{})
	must(t, err)
	groups := groupRules{atEgress: true, dataLog: 1, reportLog: 2}
	for i := range 64 {
		groups.ranges = append(groups.ranges, prefix(fmt.Sprintf("239.%d.0.0/16", 2*i)))
	}
	repairs(t, 0)(groups.reconcile(survey.Interfaces, 100))
	m, err := OpenMeter(names, controlPort)
	must(t, err)
	must(t, m.UseIPv6())
	must(t, m.Close())

	var s ruleset
	chain := s.addChain(nftables.Chain{Table: &nftables.Table{Family: nftables.TableFamilyIPv4, Name: "larger"}, Name: "still"})
	for range 250 {
		chain.add("a rule", header(offsetTTL, 1), is(0))
	}
	must(t, s.install("larger"))
}
