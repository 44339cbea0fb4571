package sysctls

import (
	"errors"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/internal/sock"
	"meshd/internal/kernel/kerneltest"
)

func TestIPv6ForwardingSparesRouterAdvertisements(t *testing.T) {
	newStrictNode(t)
	kerneltest.Sysctl6(t, "all", "forwarding", 0)
	kerneltest.Sysctl6(t, "eth0.5", "accept_ra", 1)
	kerneltest.Sysctl6(t, "wlan0", "accept_ra", 0)
	kerneltest.Sysctl6(t, "wlan0", "accept_redirects", 1)
	kerneltest.Sysctl6(t, "lo", "forwarding", 1)
	expect := func(want string) {
		t.Helper()
		var got []byte
		for _, s := range []setting{
			conf6("all", "forwarding"), conf6("lo", "forwarding"), conf6("eth0.5", "forwarding"),
			conf6("eth0.5", "accept_ra"), conf6("wlan0", "accept_ra"), conf6("wlan0", "accept_redirects"),
		} {
			text, err := os.ReadFile(sysctlRoot + string(s))
			must(t, err)
			got = append(got, text[0])
		}
		kerneltest.Equal(t, string(got), want)
	}
	dir := t.TempDir()
	s := applySysctls(t, dir)
	expect("010101")
	s.UseIPv6()
	repairs(t, 0)(s.Apply(meshInterfaces))
	expect("111200")
	must(t, applySysctls(t, dir).Restore()) // the run after a kill -9
	expect("010101")
}

func TestAdvertisedDefaultRouteOutlastsForwarding(t *testing.T) {
	n := kerneltest.NewNode6(t)
	kerneltest.Sysctl6(t, "all", "forwarding", 0)
	kerneltest.Sysctl6(t, "wlan0", "accept_ra", 1)
	advertise := func(lifetime byte, routes int) {
		t.Helper()
		kerneltest.Eventually(t, "the advertisement is taken", func() bool {
			n.Peer.Do(func() {
				fd, err := sock.OpenRaw(unix.AF_INET6, unix.IPPROTO_ICMPV6, "advertise a router")
				must(t, err)
				defer unix.Close(fd)
				must(t, errors.Join(unix.BindToDevice(fd, "wlan0"), unix.SetsockoptInt(fd, unix.SOL_IPV6, unix.IPV6_MULTICAST_HOPS, 255)))
				must(t, sock.SendRaw(fd, []byte{0: 134, 6: lifetime, 15: 0}, addr("ff02::1")))
			})
			return len(kerneltest.Routes(t, unix.RTPROT_RA)) == routes
		})
	}
	advertise(1, 1)
	s, err := Open(t.TempDir())
	must(t, err)
	s.UseIPv6()
	repairs(t, 0)(s.Apply(nil))
	kerneltest.Equal(t, len(kerneltest.Routes(t, unix.RTPROT_RA)), 1)
	advertise(0, 0)
	advertise(1, 1)
	must(t, s.Restore())
	kerneltest.Equal(t, len(kerneltest.Routes(t, unix.RTPROT_RA)), 1)
}
