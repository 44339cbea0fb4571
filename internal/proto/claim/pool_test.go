package claim_test

import (
	"net/netip"
	"testing"

	"meshd/internal/proto/claim"
)

func TestAPoolYieldsEveryHostOnceAndNoOther(t *testing.T) {
	for text, want := range map[string]int{"10.77.0.4/30": 2, "10.77.3.0/24": 254} {
		pool, taken := claim.Pool{Prefix: netip.MustParsePrefix(text), Hardware: 1}, map[netip.Addr]bool{}
		for {
			addr, found := pool.Pick(func(a netip.Addr) bool { return taken[a] })
			if !found {
				break
			}
			if !pool.Prefix.Contains(addr.Prev()) || !pool.Prefix.Contains(addr.Next()) {
				t.Fatalf("%v is no host in %s", addr, text)
			}
			taken[addr] = true
		}
		if len(taken) != want {
			t.Errorf("%s yields %d addresses, want %d", text, len(taken), want)
		}
	}
}

func TestAnUpgradeKeepsANodesAddresses(t *testing.T) {
	pool := claim.Pool{Prefix: netip.MustParsePrefix("10.77.0.0/16"), Hardware: 0xb827eb000001}
	addr, _ := pool.Pick(func(netip.Addr) bool { return false })
	if want := "10.77.92.32"; addr.String() != want {
		t.Errorf("got %v, want %s", addr, want)
	}
	for prefix, want := range map[string]string{"fd77::/64": "fd77::a4d:102", "fd77::5:0/112": "fd77::5:102"} {
		if got := claim.Companion(netip.MustParseAddr("10.77.1.2"), netip.MustParsePrefix(prefix)); got.String() != want {
			t.Errorf("in %s: got %v, want %s", prefix, got, want)
		}
	}
}
