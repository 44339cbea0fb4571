package proto_test

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"meshd/internal/config"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/proto/tally"
	"meshd/internal/proto/wire"
)

// tell has the neighbor add adverts to a stream, of which it has sent so many runs before.
func (b *befriended) tell(stream wire.Stream, runs wire.Version, adverts ...route.Advert) {
	b.say(&wire.Message{Updates: []wire.Updates{{Stream: stream, After: runs, Through: runs + 1, Adverts: adverts}}})
}

func (b *befriended) has(prefix netip.Prefix) bool {
	return slices.ContainsFunc(slices.Collect(b.Routes()), func(r proto.Route) bool { return r.Prefix == prefix })
}

func prefixes(text string) (list []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		list = append(list, netip.MustParsePrefix(word))
	}
	return list
}

func TestAHundredThousandNetworksMeetTheLimitAndCrowdOutNothing(t *testing.T) {
	b, lan, node := befriend(t), netip.MustParsePrefix("192.168.5.0/24"), netip.MustParseAddr("10.77.0.9")
	b.tell(wire.Networks, 0, network(lan, peer))
	const batch, batches = 50, 2000
	for run := range batches {
		var adverts []route.Advert
		for i := run * batch; i < (run+1)*batch; i++ {
			adverts = append(adverts, network(route.Host(netip.AddrFrom4([4]byte{172, 16 + byte(i>>16), byte(i >> 8), byte(i)})), peer))
		}
		b.tell(wire.Networks, wire.Version(run+1), adverts...)
	}
	if refused := b.Counts().Dropped[tally.NetworksFull]; b.routes() != 1+route.MaxEntries || refused != batch*batches+1-route.MaxEntries {
		t.Errorf("got %d routes and %d refusals", b.routes(), refused)
	}
	b.tell(wire.Networks, batches+1, network(route.IPv4.Default(), peer))
	b.tell(wire.Nodes, 0, offer(node))
	for _, prefix := range []netip.Prefix{lan, route.IPv4.Default(), route.Host(node)} {
		if !b.has(prefix) {
			t.Errorf("no route to %v", prefix)
		}
	}
}

func TestNonsenseNetworksAreDropped(t *testing.T) {
	b := befriend(t)
	adverts := []route.Advert{network(route.Host(peer), peer), network(prefixes("192.168.5.0/24")[0], netip.MustParseAddr("224.0.0.1"))}
	for _, prefix := range prefixes("192.168.5.1/24 127.0.0.0/8 169.254.1.0/24 239.0.0.0/8 255.255.255.255/32 fe80::/64 ff02::/16 ::1/128 ::ffff:10.0.0.0/104") {
		adverts = append(adverts, network(prefix, peer))
	}
	b.tell(wire.Networks, 0, adverts...)
	if dropped := b.Counts().Dropped[tally.BadRoute]; b.routes() != 1 || int(dropped) != len(adverts) {
		t.Errorf("got %d routes, and %d of %d dropped", b.routes(), dropped, len(adverts))
	}
}

func TestImportFilters(t *testing.T) {
	const offered = "0.0.0.0/0 0.0.0.0/1 8.8.8.0/24 10.77.3.0/24 192.168.0.0/16 192.168.1.0/24 192.168.1.128/25 192.168.2.0/24"
	for name, c := range map[string]struct {
		allow, deny string
		noDefault   bool
		uplinked    bool
		want        string
	}{
		"no uplink":       {want: "0.0.0.0/0 0.0.0.0/1 8.8.8.0/24 192.168.0.0/16 192.168.2.0/24"},
		"an uplink":       {uplinked: true, want: "0.0.0.0/0 192.168.0.0/16 192.168.2.0/24"},
		"deny all":        {deny: "0.0.0.0/0", want: "0.0.0.0/0"},
		"no default":      {deny: "192.168.0.0/16", noDefault: true, want: "0.0.0.0/1 8.8.8.0/24"},
		"allow all":       {allow: "0.0.0.0/0", uplinked: true, want: "0.0.0.0/0 0.0.0.0/1 8.8.8.0/24 192.168.0.0/16 192.168.2.0/24"},
		"the longest":     {allow: "192.168.2.0/24 8.0.0.0/8", deny: "192.168.0.0/16 8.0.0.0/8", want: "0.0.0.0/0 192.168.2.0/24"},
		"allow the guard": {allow: "192.168.1.128/25 10.77.0.0/16", want: "0.0.0.0/0 10.77.3.0/24 192.168.1.128/25"},
	} {
		b, settings := befriend(t), config.Default().Engine()
		settings.Routes.Filter = route.Filter{Allow: prefixes(c.allow), Deny: prefixes(c.deny), NoDefault: c.noDefault}
		b.Handle(b.now, proto.Reconfigured{Settings: settings})
		b.Handle(b.now, proto.HostChanged{Surroundings: route.Surroundings{Subnets: prefixes("10.77.0.0/16 192.168.1.0/24"), Uplinked: [route.Families]bool{c.uplinked}}})
		var adverts []route.Advert
		for _, prefix := range prefixes(offered) {
			adverts = append(adverts, network(prefix, peer))
		}
		b.tell(wire.Networks, 0, adverts...)
		if got := slices.DeleteFunc(prefixes(offered), func(p netip.Prefix) bool { return !b.has(p) }); !slices.Equal(got, prefixes(c.want)) {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAHostOnTheLANOrTheInternetCannotBeClaimedAsANode(t *testing.T) {
	b := befriend(t)
	b.Handle(b.now, proto.HostChanged{Surroundings: route.Surroundings{Subnets: prefixes("10.77.0.0/16 192.168.1.0/24"), Uplinked: [route.Families]bool{true}}})
	for run, prefix := range prefixes("10.77.0.9/32 192.168.1.9/32 8.8.8.8/32") {
		if b.tell(wire.Nodes, wire.Version(run), offer(prefix.Addr())); b.has(prefix) != (run == 0) {
			t.Errorf("%v: routed is %v", prefix, b.has(prefix))
		}
	}
}

func TestANetworkMayTakeTheAddressOfANodeThatHasLeft(t *testing.T) {
	b, addr := befriend(t), netip.MustParseAddr("10.99.0.9")
	b.tell(wire.Nodes, 0, offer(addr))
	b.offersUntil(addr, b.now+time.Second)
	b.tell(wire.Nodes, 1, route.Withdrawal(route.Host(addr)))
	if b.tell(wire.Networks, 0, network(route.Host(addr), peer)); !b.has(route.Host(addr)) {
		t.Error("no route")
	}
}

func TestBalancingSurvivesANetworkThatIsANeighborsAddress(t *testing.T) {
	b, other := befriend(t), netip.MustParseAddr("10.77.0.6")
	offerWithLoad := func(load uint8) {
		advert := network(route.Host(other), netip.MustParseAddr("10.77.0.9"))
		advert.Path.Load = load
		b.say(&wire.Message{Replies: []wire.Reply{{Advert: advert, Lease: time.Minute}}})
	}
	offerWithLoad(90)
	b.greet(other)
	offerWithLoad(10)
	for range 20 {
		b.Handle(b.now, proto.TrafficMetered{Traffic: []proto.Traffic{{Destination: other, Packets: 50, Bytes: 50_000}}})
		b.offersUntil(self, b.now+time.Second)
	}
	if !b.has(route.Host(other)) {
		t.Error("no route")
	}
}

// If both moves were granted, the two neighbors would send to each other.
func TestANodeThatPassesOnAMoveGivesUpItsOwn(t *testing.T) {
	other, ours, theirs := netip.MustParseAddr("10.77.0.6"), netip.MustParseAddr("10.77.0.8"), netip.MustParseAddr("10.77.0.9")
	outside := route.IPv4.Default()
	for crossed, want := range map[bool]netip.Addr{false: theirs, true: ours} {
		b, settings := befriend(t), config.Default().Engine()
		b.tell(wire.Networks, 0, network(outside, ours))
		b.greet(other)
		b.tell(wire.Networks, 0, network(outside, theirs))
		settings.Balance.Pin = theirs
		b.Handle(b.now, proto.Reconfigured{Settings: settings})
		for end := b.now + 10*time.Second; len(b.moves) == 0; b.offersUntil(self, b.now+1) {
			if b.now > end {
				t.Fatal("no move was sent")
			}
		}
		answer := wire.Reply{Advert: network(outside, theirs), Lease: time.Minute, Search: b.moves[0].ID}
		answer.Seq = answer.Seq.Next()
		if crossed {
			b.say(&wire.Message{OriginSwitches: []wire.OriginSwitch{{ID: wire.SearchID{Source: other, Number: 1}, Prefix: outside, Origin: ours, Seq: 1, HopLimit: 8}}})
		}
		b.say(&wire.Message{Replies: []wire.Reply{answer}})
		if got := b.Gateways(route.IPv4)[0].Origin; got != want {
			t.Errorf("crossed is %v, and the gateway %v", crossed, got)
		}
	}
}
