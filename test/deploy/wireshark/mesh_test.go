//go:build deploy

package wireshark

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
	"meshd/internal/proto/wire"
)

// record captures the node's control packets and frames. The function that it returns waits
// until the bytes have been captured, and then stops.
func record(t *testing.T, n *lab.Node) func(last string) capture {
	path := filepath.Join(t.TempDir(), "mesh.pcapng")
	cmd := exec.Command("dumpcap", "-q", "-i", "wlan0", "-f", fmt.Sprint("udp port ", port, " or ", framePort), "-w", path)
	cmd.Stderr = t.Output()
	must(t, n.Do(cmd.Start))
	stop := sync.OnceFunc(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		_ = cmd.Wait()
	})
	t.Cleanup(stop)
	holds := func(text string) (file []byte) {
		labtest.Eventually(t, func() (err error) {
			if file, err = os.ReadFile(path); err == nil && !strings.Contains(string(file), text) {
				return fmt.Errorf("the capture lacks %q", text)
			}
			return err
		})
		return file
	}
	holds("wlan0") // its header is written once the capture has begun
	return func(last string) capture {
		holds(last)
		stop()
		return holds(last)
	}
}

func TestACaptureOfAKeyedMeshIsDecoded(t *testing.T) {
	t.Parallel()
	l := labtest.New(t, 4)
	n := l.Nodes
	l.NewAir("wlan0", 16, n...).Connect(n...)
	key, err := n[0].Run("keygen")
	must(t, err)
	keyFile := filepath.Join(t.TempDir(), "mesh.key")
	must(t, os.WriteFile(keyFile, []byte(key), 0o600))
	n[1].SetSignals(map[*lab.Node]float64{n[0]: -60, n[2]: -70})
	n[2].SetBattery(95)

	finish := record(t, n[2])
	keyed := fmt.Sprintf("auth.key_files = [%q]", keyFile)
	const groups = `multicast.groups = ["239.1.0.0/16"]`
	for _, node := range n {
		node.Interfaces[0].AddIPv6(lab.MeshPrefix6.Bits())
	}
	n[0].Start(n[0].AddUplink(l.NewServer()).Settings(keyed, groups, "gateway.capacity_mbit = 20")...)
	n[1].Start(keyed, groups)
	n[2].Start(keyed, groups)
	n[3].Start(keyed, groups, `mode.policy = "reactive"`) // so that it must search
	labtest.Eventually(t, func() error { _, err := n[2].Path(n[0]); return err })
	// IPv6 addresses go on the air only after duplicate detection.
	labtest.Eventually(t, func() error { _, err := n[2].PathToAddr(n[1], n[1].Addr6()); return err })
	labtest.Delivering(t, n[3].Flow(n[0], 20))
	labtest.Eventually(t, func() error {
		metrics, err := n[2].Metrics()
		if probes, _ := metrics.Sum("meshd_control_packets_total", `kind="probe"`); err == nil && probes < 8 {
			return fmt.Errorf("only %v probes and answers", probes)
		}
		return err
	})
	member, stream := n[3].Join(team, n[3].Interfaces[0]), n[0].Stream(team, 10)
	labtest.Eventually(t, func() error {
		if status, err := n[3].Ask("status"); member.Of(stream, 0, stream.Sent()).Received == 0 || !strings.Contains(status, "20 Mbit/s") {
			return errors.Join(err, errors.New("the far end lacks the stream or the gateway"))
		}
		return nil
	})
	// dumpcap holds packets back for a while, so one of the test's own marks the end.
	last := encoded(n[2].Addr(), wire.Message{Probe: &wire.Probe{}})
	conn, err := n[2].Dial(t.Context(), "udp", fmt.Sprint(n[1].Addr(), ":", port))
	must(t, err)
	defer conn.Close()
	_, err = conn.Write(last)
	must(t, err)

	packets := finish(string(last)).dissect(t)
	for _, packet := range packets {
		agrees(t, packet)
	}
	if !slices.ContainsFunc(packets, func(packet fields) bool { return slices.Contains(packet["ip.dst"], team.Addr().String()) }) {
		t.Error("no frame shows the packet that it carries")
	}
	for _, name := range strings.Fields(`challenge seal.tag hello.mode link.node updates.after advert.cost search.target reply.lease ack.number
		links.address_v6 advert.origin uplink.capacity forwarding query.root graft.step envelope.tag data.origin`) {
		if !slices.ContainsFunc(packets, func(packet fields) bool { return packet["meshd."+name] != nil }) {
			t.Errorf("none of %d packets has meshd.%s", len(packets), name)
		}
	}
}
