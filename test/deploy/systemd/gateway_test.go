//go:build deploy

package systemd_test

import (
	"fmt"
	"net/netip"
	"strings"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

// shareAll has the daemon open every kind of socket and device that it knows.
func (r relay) shareAll() {
	for _, n := range []*lab.Node{r.left, r.node, r.right} {
		n.Interfaces[0].AddIPv6(lab.MeshPrefix6.Bits())
	}
	settings := r.node.AddUplink(r.server).Settings(groups)
	// As on a gateway that has been using another, the way to the target leads into the mesh, and answers fail rp_filter.
	r.node.SetSysctl("net/ipv4/conf/eth0/rp_filter", "1")
	r.run(fmt.Sprintf("ip route add %v via %v dev wlan0", r.server.Addrs[0], r.left.Addr()))
	r.run(fmt.Sprintf("cp %[1]s /root/plain.toml; echo '%s' >>%[1]s; systemctl restart meshd", config, strings.Join(settings, "\n")))
	r.await("meshd status", "eth0: offered for ipv4 and ipv6")
	r.run(fmt.Sprint("ip route del ", r.server.Addrs[0]))

	for _, flow := range []*lab.Flow{
		r.left.FlowToAddr(r.server.Node, r.server.Addrs[0], 20),
		r.left.FlowToAddr(r.server.Node, r.server.Addrs[1], 20),
		r.left.FlowToAddr(r.right, r.right.Addr6(), 20),
	} {
		labtest.Delivering(r.t, flow)
		flow.Stop()
	}
	r.hears(r.node, r.left)
	r.hears(r.right, r.node)
	r.run("ip -6 route show dev meshd0 | grep fd77")
	if status := r.run("meshd status"); strings.Contains(status, "problem") {
		r.t.Errorf("want no problem:\n%s", status)
	}

	r.run("systemctl stop meshd; ip link del eth0; mv /root/plain.toml " + config)
	r.expect("ip -6 route show proto 77; cat /proc/sys/net/ipv6/conf/all/forwarding", "0")
	r.run("systemctl start meshd")
}

func (r relay) hears(listener, sender *lab.Node) {
	r.t.Helper()
	team := netip.MustParseAddrPort("239.1.2.3:5000")
	member, stream := listener.Join(team, listener.Interfaces[0]), sender.Stream(team, 20)
	defer member.Leave()
	defer stream.Stop()
	labtest.Eventually(r.t, func() error {
		if member.Of(stream, 0, stream.Sent()).Received == 0 {
			return fmt.Errorf("%v does not hear %v", listener, sender)
		}
		return nil
	})
}
