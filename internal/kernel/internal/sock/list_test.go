package sock

import (
	"bytes"
	"slices"
	"testing"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

func message(kind int, body string) []byte {
	request := nl.NewNetlinkRequest(kind, 0)
	request.AddRawData([]byte(body))
	return append(request.Serialize(), make([]byte, -len(body)&3)...)
}

func TestMessagesAreAlignedAndTheLastMayBeCutShort(t *testing.T) {
	datagram := slices.Concat(message(20, "odd"), message(21, ""), message(22, "cut short"))
	var bodies []string
	for header, body := range Messages(datagram[:len(datagram)-9]) {
		if int(header.Type) != 20+len(bodies) {
			t.Errorf("message %d has type %d", len(bodies), header.Type)
		}
		bodies = append(bodies, string(body))
	}
	if want := []string{"odd", "", "cut"}; !slices.Equal(bodies, want) {
		t.Errorf("got %q, want %q", bodies, want)
	}
}

func FuzzMessages(f *testing.F) {
	f.Add(slices.Concat(message(20, "odd"), message(21, "even")))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		total := 0
		for _, body := range Messages(datagram) {
			total += unix.SizeofNlMsghdr + len(body)
			if total > len(datagram) || !bytes.Contains(datagram, body) {
				t.Fatalf("the datagram does not hold %x", body)
			}
		}
	})
}
