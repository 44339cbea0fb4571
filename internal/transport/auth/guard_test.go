package auth

import (
	"bytes"
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

var (
	group          = netip.MustParseAddr("224.0.0.254")
	oldKey, newKey = Key{secret: &[keySize]byte{1}}, Key{secret: &[keySize]byte{2}}
	hello          = wire.Encode(1400, func() wire.Header { return wire.Header{} }, &wire.Message{Hello: &wire.Hello{}})[0].Data
)

// host is a guard with an address and an uptime.
type host struct {
	*Guard
	addr netip.Addr
	now  time.Duration
}

func boot(last byte, keys ...Key) *host {
	h := &host{Guard: NewGuard(1), addr: netip.AddrFrom4([4]byte{10, 0, 0, last})}
	h.SetKeys(keys, true)
	return h
}

func (h *host) multicast() []byte { return h.Seal(h.addr, group, hello) }

func (h *host) open(from *host, to netip.Addr, packet []byte) Verdict {
	return h.Open(h.now, route.LinkID{Address: from.addr}, to, packet)
}

// hears gives the host a multicast packet, and lets any handshake run to its end.
func (h *host) hears(from *host, packet []byte) (delivered bool, handshakes int) {
	verdict := h.open(from, group, packet)
	delivered = verdict.Deliver
	for ; verdict.Reply != nil; h, from = from, h {
		handshakes++
		verdict = from.open(h, from.addr, h.Seal(h.addr, from.addr, verdict.Reply))
	}
	return delivered, handshakes
}

func want(t *testing.T, delivered bool, what string, h, from *host, packet []byte) {
	t.Helper()
	if got, _ := h.hears(from, packet); got != delivered {
		t.Errorf("%s: delivered is %v", what, got)
	}
}

func acquainted(keys ...Key) (a, b *host) {
	a, b = boot(1, keys...), boot(2, keys...)
	b.hears(a, a.multicast())
	a.now, b.now = time.Second, time.Second
	return a, b
}

func TestOneHandshakeProvesBothSides(t *testing.T) {
	a, b := boot(1, oldKey), boot(2, oldKey)
	if delivered, handshakes := b.hears(a, a.multicast()); delivered || handshakes != 3 {
		t.Errorf("first contact: delivered is %v, after %d handshakes", delivered, handshakes)
	}
	want(t, true, "there", b, a, a.multicast())
	want(t, true, "back", a, b, b.multicast())
}

func TestOnlyTheAnswerThatProvesASenderIsAMeeting(t *testing.T) {
	a, b := boot(1, oldKey), boot(2, oldKey)
	first := b.open(a, group, a.multicast())
	second := a.open(b, a.addr, b.Seal(b.addr, a.addr, first.Reply))
	third := b.open(a, b.addr, a.Seal(a.addr, b.addr, second.Reply))
	if later := b.open(a, group, a.multicast()); first.Met || second.Met || !third.Met || later.Met {
		t.Errorf("got %+v, %+v, %+v and %+v", first, second, third, later)
	}
}

func TestAnyChangeToAPacketOrItsAddressesIsRefused(t *testing.T) {
	a, b := acquainted(oldKey)
	packet := a.multicast()
	for bit := range 8 * len(packet) {
		changed := bytes.Clone(packet)
		changed[bit/8] ^= 1 << (bit % 8)
		if v := b.open(a, group, changed); v.Deliver || v.Reply != nil {
			t.Fatalf("bit %d: %+v", bit, v)
		}
	}
	otherPort := boot(2, oldKey)
	otherPort.port++
	for what, v := range map[string]Verdict{
		"source": b.open(boot(3), group, packet), "destination": b.open(a, b.addr, packet), "port": otherPort.open(a, group, packet),
	} {
		if v.Deliver || v.Reply != nil {
			t.Errorf("another %s: %+v", what, v)
		}
	}
	want(t, true, "the original", b, a, packet)
}

func TestRecordingsAreRefusedAcrossRestarts(t *testing.T) {
	a, b := acquainted(oldKey)
	heard, unheard := a.multicast(), a.multicast()
	want(t, true, "the first time", b, a, heard)
	want(t, false, "again", b, a, heard)

	b = boot(2, oldKey)
	want(t, false, "after the receiver restarts", b, a, heard)
	want(t, false, "and has challenged the sender", b, a, unheard)
	want(t, true, "a new packet", b, a, a.multicast())

	late := a.multicast()
	a, b.now = boot(1, oldKey), time.Second
	b.hears(a, a.multicast())
	inFlight := a.multicast()
	b.now += time.Second
	want(t, false, "after the sender restarts", b, a, late)
	want(t, true, "a packet that the recording's handshake overtook", b, a, inFlight)

	held := a.multicast()
	b.now += peerLife
	want(t, false, "held back for minutes", b, a, held)
	want(t, false, "and tried again", b, a, held)
}

func TestARecordedAnswerProvesNothing(t *testing.T) {
	a, b := boot(1, oldKey), boot(2, oldKey)
	challenge := b.Seal(b.addr, a.addr, b.open(a, group, a.multicast()).Reply)
	answer, later := a.Seal(a.addr, b.addr, a.open(b, a.addr, challenge).Reply), a.multicast()
	b = boot(2, oldKey)
	for range 3 {
		b.now += time.Second
		b.open(a, b.addr, answer)
		if b.open(a, group, later).Deliver {
			t.Fatal("delivered")
		}
	}
}

func TestMulticastAndUnicastOvertakeEachOther(t *testing.T) {
	a, b := acquainted(oldKey)
	slow := a.multicast()
	for range 500 {
		if !b.open(a, b.addr, a.Seal(a.addr, b.addr, hello)).Deliver {
			t.Fatal("unicast refused")
		}
	}
	want(t, true, "the multicast from before", b, a, slow)
}

func TestAPacketThatIsHeldBackWhileOthersPassIsRefused(t *testing.T) {
	a, b := acquainted(oldKey)
	held := a.Seal(a.addr, b.addr, hello)
	for ; b.now < 3*closeEvery; b.now += 4 * time.Second {
		want(t, true, "a hello", b, a, a.multicast())
	}
	if b.open(a, b.addr, held).Deliver {
		t.Error("delivered")
	}
}

func TestASenderThatNeverAnswersIsListed(t *testing.T) {
	a, b := acquainted(oldKey)
	twin := boot(1, oldKey)
	for ; b.now < 2*proofTime; b.now += time.Second {
		if listed := b.Strangers(b.now); b.now <= proofTime && len(listed) > 0 {
			t.Fatalf("at %v: %v", b.now, listed)
		}
		b.hears(a, twin.multicast()) // the challenge goes to the node that was there first
	}
	if listed := b.Strangers(b.now); len(listed) != 1 || listed[0].Failure != Unproven {
		t.Errorf("got %v", listed)
	}
}

func TestWindowAgreesWithASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	w, seen, top := closedUpTo(1000), map[uint32]bool{}, uint32(1000)
	for range 20000 {
		counter := top - 80 + random.Uint32N(85) + 100*(random.Uint32N(200)/199)
		if fresh := counter > 1000 && counter+64 > top && !seen[counter]; w.admit(counter) != fresh {
			t.Fatalf("%d, with the top at %d: fresh is %v", counter, top, fresh)
		}
		seen[counter], top = true, max(top, counter)
	}
}

func TestACounterThatRunsOutTakesANewIndex(t *testing.T) {
	a, b := acquainted(oldKey)
	a.own.Counter = math.MaxUint32 - 1
	want(t, true, "the last", b, a, a.multicast())
	want(t, false, "the first of the new index", b, a, a.multicast())
	want(t, true, "the second", b, a, a.multicast())
}

func TestAnOpenMeshMovesToKeysAndRotatesThemWithNoLoss(t *testing.T) {
	a, b := acquainted()
	for i, step := range []struct {
		keys     []Key
		required bool
	}{{[]Key{oldKey}, false}, {[]Key{oldKey}, true}, {[]Key{oldKey, newKey}, true}, {[]Key{newKey, oldKey}, true}, {[]Key{newKey}, true}} {
		for _, h := range []*host{a, b} {
			h.SetKeys(step.keys, step.required)
			there, _ := b.hears(a, a.multicast())
			if back, _ := a.hears(b, b.multicast()); !there || !back {
				t.Fatalf("step %d on %v: delivered is %v there and %v back", i, h.addr, there, back)
			}
		}
	}
	stale := boot(3, oldKey)
	want(t, false, "the old key", a, stale, stale.multicast())
}

func TestStrangersLeaveNothingButAShortList(t *testing.T) {
	h := boot(1, oldKey)
	for i := range byte(100) {
		keyless, other := boot(2+i), boot(102+i, newKey)
		want(t, false, "no key", h, keyless, keyless.multicast())
		want(t, false, "another key", h, other, other.multicast())
	}
	if len(h.peers) != 0 || len(h.Strangers(0)) != maxStrangers || len(h.Strangers(2*strangerLife)) != 0 ||
		h.Failed != [Failures]uint64{Unsigned: 100, WrongKey: 100} {
		t.Errorf("peers %v, strangers %v, failures %v", h.peers, h.Strangers(0), h.Failed)
	}
}

func TestAFloodOfRecordingsDrawsFewChallenges(t *testing.T) {
	a, b := boot(1, oldKey), boot(2, oldKey)
	recording, challenges := a.Seal(a.addr, b.addr, wire.Handshake{Challenge: 1}.Encode()), 0
	for ; b.now < time.Second; b.now += 100 * time.Microsecond {
		if b.open(a, b.addr, recording).Reply != nil {
			challenges++
		}
	}
	if challenges == 0 || challenges > 15 {
		t.Errorf("%d challenges in a second", challenges)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(hello)
	f.Add(boot(1, newKey).multicast())
	f.Add(wire.Handshake{Challenge: 1, Answer: 1}.Encode())
	f.Fuzz(func(t *testing.T, packet []byte) {
		a, b := acquainted(oldKey)
		if v := b.open(a, group, packet); v.Deliver || v.Reply != nil {
			t.Errorf("without the key: %+v", v)
		}
		sealed := a.Seal(a.addr, group, packet)
		if b.open(a, group, sealed); b.open(a, group, sealed).Deliver {
			t.Error("delivered twice")
		}
	})
}
