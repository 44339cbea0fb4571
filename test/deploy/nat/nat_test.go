//go:build deploy

// Package nat_test loads the NAT example with the real nft, and talks through it.
package nat_test

import (
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m) }

func load(t *testing.T, gateway *lab.Node) {
	var output []byte
	if err := gateway.Do(func() (err error) {
		output, err = exec.Command("nft", "-f", "../../../deploy/nat/mesh-nat.nft").CombinedOutput()
		return err
	}); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
}

// serve binds the address, so that replies come from it.
func serve(t *testing.T, server lab.Host, addr netip.Addr) {
	var conn *net.UDPConn
	if err := server.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 7)))
		return err
	}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	go echo(conn)
}

// echo answers each datagram with the address that it came from.
func echo(conn *net.UDPConn) {
	for {
		_, from, err := conn.ReadFromUDPAddrPort(make([]byte, 1))
		if err != nil {
			return
		}
		_, _ = conn.WriteToUDPAddrPort([]byte(from.Addr().String()), from) // the client notices
	}
}

// ask sends one datagram from a new port, and checks as whom the server saw it.
func ask(t *testing.T, client *lab.Node, server, want netip.Addr, patience time.Duration) error {
	conn, err := client.Dial(t.Context(), "udp", netip.AddrPortFrom(server, 7).String())
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	if _, err := conn.Write([]byte{0}); err != nil {
		return err
	}
	answer := make([]byte, 64)
	size, err := conn.Read(answer)
	if err == nil && string(answer[:size]) != want.String() {
		err = fmt.Errorf("the server saw %s, not %v", answer[:size], want)
	}
	return err
}

func TestClientsReachTheServerThroughNAT(t *testing.T) {
	for _, policy := range []string{"proactive", "reactive"} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			l := labtest.New(t, 4)
			n, gateway, setting := l.Nodes, l.Nodes[3], fmt.Sprintf("mode.policy = %q", policy)
			l.NewAir("wlan0", 16, n...).Connect(n...)
			for _, node := range n {
				node.Interfaces[0].AddIPv6(64)
			}
			lan, server := n[0].AddLAN(), l.NewServer()
			uplink := gateway.AddUplink(server)
			load(t, gateway)
			load(t, gateway)
			n[0].Start(setting, lan.Announce)
			n[1].Start(setting)
			n[2].Start(setting)
			gateway.Start(uplink.Settings(setting)...)

			for f, addr := range server.Addrs {
				serve(t, server, addr)
				labtest.Eventually(t, func() error { return ask(t, lan.Node, addr, uplink.Addrs[f], 200*time.Millisecond) })
				// A reactive gateway has to search for the node, and the one reply must outlast that.
				if err := ask(t, n[0], addr, uplink.Addrs[f], 10*time.Second); err != nil {
					t.Errorf("the node's own request to %v: %v", addr, err)
				}
			}
		})
	}
}
