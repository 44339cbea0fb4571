//go:build deploy

// Package wireshark tests deploy/wireshark with a real tshark, against meshd's own decoder.
package wireshark

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
)

const port, framePort = 61077, 61078

func TestMain(m *testing.M) { labtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// capture is a pcap file of raw IPv4 packets.
type capture []byte

// captured makes a capture of the UDP payloads, of which it keeps at most snap bytes.
func captured(port uint16, snap int, payloads ...[]byte) capture {
	be := binary.BigEndian
	var file []byte
	words := func(values ...uint32) {
		for _, value := range values {
			file = be.AppendUint32(file, value)
		}
	}
	const magic, version, rawIP, headers = 0xa1b2c3d4, 2<<16 | 4, 101, 28
	words(magic, version, 0, 0, 1<<16, rawIP)
	for _, payload := range payloads {
		size, kept := uint32(len(payload)), payload[:min(snap, len(payload))]
		words(0, 0, headers+uint32(len(kept)), headers+size)
		words(0x4500<<16|(headers+size), 0, 0x0111<<16, 0x0a4d0001, 0xe00000fe) // IPv4
		words(uint32(port)<<16|uint32(port), (8+size)<<16)                      // UDP
		file = append(file, kept...)
	}
	return file
}

const whole = 1 << 15

// tshark reads the capture with the dissector, and with nothing of the user's own.
func (c capture) tshark(t *testing.T, arguments ...string) []byte {
	t.Helper()
	dir := t.TempDir()
	path := filepath.Join(dir, "capture")
	must(t, os.WriteFile(path, c, 0o600))
	var stderr bytes.Buffer
	cmd := exec.Command("tshark", append([]string{"-n", "-X", "lua_script:../../../deploy/wireshark/meshd.lua", "-r", path}, arguments...)...)
	cmd.Env, cmd.Stderr = []string{"HOME=" + dir}, &stderr
	output, err := cmd.Output()
	if err != nil || strings.Contains(stderr.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, &stderr)
	}
	return output
}

// columns gives one line for each packet, with the fields parted by tabs.
func (c capture) columns(t *testing.T, fields ...string) []string {
	t.Helper()
	arguments := []string{"-T", "fields"}
	for _, field := range fields {
		arguments = append(arguments, "-e", field)
	}
	return strings.Split(strings.TrimSuffix(string(c.tshark(t, arguments...)), "\n"), "\n")
}

// fields holds the values of each field in one packet, in order.
type fields map[string][]string

// element is a protocol or a field in tshark's PDML.
type element struct {
	Name     string    `xml:"name,attr"`
	Show     string    `xml:"show,attr"`
	Children []element `xml:",any"`
}

func (e element) gather(into fields) {
	into[e.Name] = append(into[e.Name], e.Show)
	for _, child := range e.Children {
		child.gather(into)
	}
}

func (c capture) dissect(t *testing.T, arguments ...string) (packets []fields) {
	t.Helper()
	var document element
	must(t, xml.Unmarshal(c.tshark(t, append(arguments, "-T", "pdml")...), &document))
	for _, packet := range document.Children {
		packets = append(packets, fields{})
		packet.gather(packets[len(packets)-1])
	}
	return packets
}
