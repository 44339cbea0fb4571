package kerneltest

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"
)

// Equal ends the test on any difference. Empty and nil are the same.
func Equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{}), cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("-want +got:\n%s", diff)
	}
}

// FailsWith wants an error of one line that names the cause.
func FailsWith(t *testing.T, err error, cause string) {
	t.Helper()
	if text := fmt.Sprint(err); !strings.Contains(text, cause) || strings.Contains(text, "\n") {
		t.Fatalf("got error %q, want one line with %q", text, cause)
	}
}

// Receive wants the next datagram to be the text, and returns its sender.
func Receive(t *testing.T, conn *net.UDPConn, text string) (from netip.Addr) {
	t.Helper()
	buffer := make([]byte, 8192)
	n, source, err := conn.ReadFromUDPAddrPort(buffer)
	Must(t, err)
	Equal(t, string(buffer[:n]), text)
	return source.Addr()
}

// Await returns the next value on the channel.
func Await[T any](t *testing.T, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(Patience):
		t.Fatal("nothing came")
	}
	return value
}

// Silent wants no signal for a moment.
func Silent(t *testing.T, signal <-chan struct{}) {
	t.Helper()
	select {
	case <-signal:
		t.Fatal("signaled for no reason")
	case <-time.After(100 * time.Millisecond):
	}
}

// DropCapability affects only the test's thread.
func DropCapability(t *testing.T, capability uint) {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	Must(t, unix.Capget(&header, &sets[0]))
	sets[0].Effective &^= 1 << capability
	Must(t, unix.Capset(&header, &sets[0]))
}
