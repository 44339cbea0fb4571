package e2e

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/ops/report"
)

// reactiveChain is a running mesh in which each node knows only its neighbors.
func reactiveChain(t *testing.T, nodes int) (mesh, []*lab.Node) {
	m, n := chain(t, nodes, 16)
	m.Start(reactive)
	for i := range nodes - 1 {
		converged(t, n[i], n[i+1])
	}
	_, err := n[0].Path(n[nodes-1])
	must(t, unless(err != nil, "no route before there is traffic", ours(n[0])))
	return m, n
}

func TestFirstUDPPacketsWaitAndArriveInOrder(t *testing.T) {
	_, n := reactiveChain(t, 5)
	const packets = 40
	from, to := n[0].ListenUDP(0), n[4].ListenUDP(7000)
	for i := range byte(packets) {
		_, err := from.WriteToUDPAddrPort([]byte{i}, netip.AddrPortFrom(n[4].Addr(), 7000))
		must(t, err)
	}
	must(t, to.SetReadDeadline(time.Now().Add(labtest.Patience)))
	got := make([]byte, packets)
	_, err := io.ReadFull(to, got)
	must(t, unless(err == nil && slices.IsSorted(got), "all in order", got))
}

func TestTCPCrossesAReactiveMesh(t *testing.T) {
	_, n := reactiveChain(t, 5)
	listener := n[4].ListenTCP(":80")
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	client, err := n[0].Dial(ctx, "tcp", "10.77.0.5:80")
	must(t, err)
	defer client.Close()
	server, err := listener.Accept()
	must(t, err)
	const size = 1 << 20
	go func() {
		defer server.Close()
		_, _ = server.Write(make([]byte, size)) // the client counts what came
	}()
	must(t, client.SetDeadline(time.Now().Add(labtest.Patience)))
	got, err := io.Copy(io.Discard, client)
	must(t, errors.Join(err, unless(got == size, "a mebibyte", got)))
	// A SYN that was sent again proves nothing on a slow machine, but a drop in meshd does.
	for _, node := range n {
		drops := metric(t, node, "meshd_drops_total")
		must(t, unless(drops == 0, "no drop", drops))
	}
}

func TestFailedSearchAnswersUnreachable(t *testing.T) {
	_, n := reactiveChain(t, 3)
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	_, err := n[0].Dial(ctx, "tcp", "10.77.200.1:80")
	must(t, unless(errors.Is(err, syscall.EHOSTUNREACH), "host unreachable", err))
	reaches(t, n[0], 1, "meshd_search_failures_total")
}

func TestOnDemandRoutesLastWhileUsed(t *testing.T) {
	_, n := reactiveChain(t, 4)
	used, brief := n[0].Flow(n[2], 20), n[0].Flow(n[3], 20)
	labtest.Delivering(t, brief)
	lossless(t, brief)
	shows(t, n[0], "routes", "an on-demand route", func(routes []report.Route) bool {
		return slices.ContainsFunc(routes, func(r report.Route) bool { return r.Prefix.Addr() == n[3].Addr() && r.Learned == "on-demand" })
	})
	searches := metric(t, n[0], "meshd_searches_total")
	loses(t, n[0], "10.77.0.4/32")
	used.WaitSent(40)
	lossless(t, used)
	more := metric(t, n[0], "meshd_searches_total") - searches
	must(t, unless(more == 0, "no new search for the route in use", more))
}

func privateKiB(t *testing.T, n *lab.Node) int {
	status, err := os.ReadFile(filepath.Join("/proc", strconv.Itoa(n.Process().Pid), "status"))
	must(t, err)
	size, err := strconv.Atoi(matches(t, string(status), `RssAnon:\s+(\d+) kB`)[1])
	must(t, err)
	return size
}

func TestScanOfThePrefixDoesNoHarm(t *testing.T) {
	m, n := reactiveChain(t, 5)
	flow := n[0].Flow(n[2], 50)
	labtest.Delivering(t, flow)
	memory, airtime, began := privateKiB(t, n[0]), m.air.Control(), time.Now()

	scanner, payload := n[0].ListenUDP(0), make([]byte, 1000)
	var fresh *lab.Flow
	for addr := netip.MustParseAddr("10.77.1.0"); lab.MeshPrefix.Contains(addr.Next()); addr = addr.Next() {
		_, err := scanner.WriteToUDPAddrPort(payload, netip.AddrPortFrom(addr, 9))
		must(t, err)
		if addr.As4()[3] == 0 {
			time.Sleep(30 * time.Millisecond) // or the kernel would drop most of it unseen
		}
		if addr == netip.MustParseAddr("10.77.64.0") {
			fresh = n[0].Flow(n[4], 20)
		}
	}
	during, grown := fresh.Stats(), privateKiB(t, n[0])-memory
	rate := float64(m.air.Control().Bytes-airtime.Bytes) / time.Since(began).Seconds() / float64(len(n))
	t.Logf("memory grew from %d KiB by %d KiB; each node sent %.0f B/s; a new flow began after %v", memory, grown, rate, during.FirstDelay)
	must(t, unless(during.Received > 0, "a real search to succeed during the scan", during))
	must(t, unless(grown < 8<<10, "growth under 8 MiB", grown))
	must(t, unless(rate < 10_000, "under 10 kB/s a node", rate))
	lossless(t, flow)
	reaches(t, n[0], 1, "meshd_drops_total", `reason="search_budget"`)
}
