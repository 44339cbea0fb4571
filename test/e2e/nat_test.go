package e2e

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

const echoPort = 7

// echoServer is a server that tells each client the address that it sees, and then repeats what it gets.
func echoServer(t *testing.T, m mesh) lab.Host {
	server := m.NewServer()
	for _, network := range []string{"tcp4", "tcp6"} {
		var listener *net.TCPListener
		must(t, server.Do(func() (err error) {
			listener, err = net.ListenTCP(network, &net.TCPAddr{Port: echoPort})
			return err
		}))
		t.Cleanup(func() { listener.Close() })
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				go func() {
					defer conn.Close()
					fmt.Fprintln(conn, conn.RemoteAddr())
					_, _ = io.Copy(conn, conn)
				}()
			}
		}()
	}
	return server
}

func natUplink(n *lab.Node, server lab.Host) lab.Uplink {
	uplink := n.AddUplink(server)
	uplink.Masquerade()
	return uplink
}

// call is a TCP connection to an echoServer.
type call struct{ net.Conn }

// dialsThrough waits until a new connection in the family leaves by the uplink, and returns it.
func dialsThrough(t *testing.T, from *lab.Node, server lab.Host, family int, uplink lab.Uplink) (c call) {
	t.Helper()
	labtest.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		conn, err := from.Dial(ctx, "tcp", netip.AddrPortFrom(server.Addrs[family], echoPort).String())
		if err != nil {
			return err
		}
		_ = conn.SetDeadline(time.Now().Add(2 * time.Second))
		line, _ := bufio.NewReader(conn).ReadString('\n')
		if seen, _ := netip.ParseAddrPort(strings.TrimSpace(line)); seen.Addr() != uplink.Addrs[family] {
			conn.Close()
			return fmt.Errorf("%v: want to be seen as %v, got %q", from, uplink.Addrs[family], line)
		}
		c = call{conn}
		return nil
	})
	t.Cleanup(func() { c.Close() })
	return c
}

// talk exchanges blocks of several full packets for a time, and returns the longest wait for one.
func (c call) talk(length time.Duration) (stall time.Duration, err error) {
	block := make([]byte, 4000)
	for end := time.Now().Add(length); time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		began := time.Now()
		_ = c.SetDeadline(began.Add(labtest.Patience))
		if _, err := c.Write(block); err != nil {
			return stall, err
		}
		if _, err := io.ReadFull(c, block); err != nil {
			return stall, err
		}
		stall = max(stall, time.Since(began))
	}
	return stall, nil
}

// survives keeps the call busy while something happens, and for a time in all.
func (c call) survives(t *testing.T, length time.Duration, meanwhile func()) {
	t.Helper()
	done := make(chan error, 1)
	var stall time.Duration
	go func() {
		var err error
		stall, err = c.talk(length)
		done <- err
	}()
	meanwhile()
	must(t, <-done)
	t.Logf("the longest stall was %v", stall)
}

func (m mesh) blip(a, b *lab.Node) func() {
	return func() {
		time.Sleep(2 * time.Second)
		m.air.Cut(a, b)
		time.Sleep(1500 * time.Millisecond)
		m.air.Connect(a, b)
	}
}

func pin(n *lab.Node) string { return fmt.Sprintf("gateway.pin = %q", n.Addr()) }

func TestAConnectionThroughNATOutlivesABlipButALastingCutMovesTheNode(t *testing.T) {
	m, n := chain(t, 3, 16)
	server := echoServer(t, m)
	near, other := natUplink(n[0], server), natUplink(n[2], server)
	n[0].Start(near.Settings()...)
	n[1].Start(pin(n[0]))
	n[2].Start(other.Settings()...)
	converged(t, n...)
	dialsThrough(t, n[1], server, 0, near).survives(t, 8*time.Second, m.blip(n[0], n[1]))

	flow := n[1].FlowToAddr(server.Node, server.Addrs[0], 20)
	flow.WaitSent(40)
	m.air.Cut(n[0], n[1])
	t.Logf("another gateway after %v", labtest.Delivering(t, flow))
	dialsThrough(t, n[1], server, 0, other)
	matches(t, n[1].Log(), fmt.Sprintf(`gateway changed.*%v.*from.*%v.*reason.*unreachable`, n[2].Addr(), n[0].Addr()))
	complains(t, n[1], "gateway.pin is not met: "+n[0].Addr().String()+" is not on offer")
	must(t, n[1].Reload())
	content(t, n[1])
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func TestABackupUplinkIsUsedOnlyWhileNoOtherWorks(t *testing.T) {
	m, n := chain(t, 3, 16)
	server := echoServer(t, m)
	normal, metered := natUplink(n[0], server), natUplink(n[1], server)
	n[0].Start(normal.Settings()...)
	n[1].Start(metered.Settings(`gateway.priority = "backup"`)...)
	n[2].Start()
	own := dialsThrough(t, n[1], server, 0, normal)
	behind := dialsThrough(t, n[2], server, 0, normal)
	shows(t, n[1], "status", "standby", func(s report.Status) bool { return slices.Contains(s.Uplink.Standby, "ipv4") })
	own.survives(t, 8*time.Second, func() { behind.survives(t, 8*time.Second, m.blip(n[0], n[1])) })

	must(t, n[0].Reload())
	dialsThrough(t, n[2], server, 0, metered)
	dialsThrough(t, n[1], server, 0, metered)
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}

func ourRules(t *testing.T, n *lab.Node) []netlink.Rule {
	rules, err := n.Netlink.RuleList(netlink.FAMILY_ALL)
	must(t, err)
	return slices.DeleteFunc(rules, func(r netlink.Rule) bool { return r.Protocol != ourProtocol })
}

func TestARelayKeepsItsOwnDefaultRouteAndCarriesOthersToTheGateway(t *testing.T) {
	m, n := chain(t, 3, 16)
	addIPv6(n...)
	server := echoServer(t, m)
	home, shared := natUplink(n[1], server), natUplink(n[2], server)
	n[0].Start()
	n[1].Start()
	n[2].Start(shared.Settings()...)
	for family := range server.Addrs {
		dialsThrough(t, n[0], server, family, shared)
		dialsThrough(t, n[1], server, family, home)
	}
	content(t, n[1])

	rules := ourRules(t, n[1])
	must(t, n[1].Netlink.RuleDel(&rules[0]))
	labtest.Eventually(t, func() error { return unless(len(ourRules(t, n[1])) == len(rules), "the rule back", ourRules(t, n[1])) })
	must(t, n[1].Stop())
	must(t, unless(len(ourRules(t, n[1])) == 0, "no rule left", ourRules(t, n[1])))
	must(t, unless(m.Expired() == 0, "no loop", m.Expired()))
}
