package auth

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

var voice = []byte("\x6f\x01voice")

func (h *host) frame() []byte { return h.SealFrame(h.addr, group, voice) }

func (h *host) wantFrame(t *testing.T, delivered bool, what string, from *host, data []byte) {
	t.Helper()
	frame, got := h.OpenFrame(h.now, route.LinkID{Address: from.addr}, group, data)
	if got != delivered || got && !bytes.Equal(frame, voice) {
		t.Errorf("%s: delivered is %v, with %q", what, got, frame)
	}
}

func TestAFrameCountsOnceAndOnlyUnaltered(t *testing.T) {
	a, b := acquainted(oldKey)
	first, second := a.frame(), a.frame()
	if len(first) != len(voice)+wire.SealSize {
		t.Errorf("the seal takes %d bytes", len(first)-len(voice))
	}
	for i := range first {
		altered := slices.Clone(first)
		altered[i]++
		b.wantFrame(t, false, "altered", a, altered)
	}
	b.wantFrame(t, false, "bare", a, voice)
	b.wantFrame(t, false, "a control packet", a, a.multicast())
	want(t, false, "a frame as a control packet", b, a, first)
	b.wantFrame(t, false, "from another address", boot(3), first)
	for _, fresh := range []bool{true, false} {
		b.wantFrame(t, fresh, "the second", a, second)
		b.wantFrame(t, fresh, "the first", a, first)
	}
}

func TestFramesAndControlPacketsDoNotOutdateEachOther(t *testing.T) {
	a, b := acquainted(oldKey)
	a.frames = math.MaxUint32 - 100
	slowHello := a.multicast()
	for range 200 {
		b.wantFrame(t, true, "as the counter wraps", a, a.frame())
	}
	want(t, true, "a hello behind frames", b, a, slowHello)
	slowFrame := a.frame()
	for range 200 {
		b.hears(a, a.multicast())
	}
	b.wantFrame(t, true, "a frame behind hellos", a, slowFrame)
}

func TestRecordedFramesAreRefused(t *testing.T) {
	a, _ := acquainted(oldKey)
	recorded := a.frame()
	b := boot(2, oldKey)
	b.wantFrame(t, false, "before a handshake", a, recorded)
	b.hears(a, a.multicast())
	b.wantFrame(t, false, "after the receiver's restart", a, recorded)
	b.wantFrame(t, true, "a new one", a, a.frame())

	held := a.frame()
	for range 3 {
		b.now += closeEvery
		b.hears(a, a.multicast())
	}
	b.wantFrame(t, false, "held back", a, held)
	held = a.frame()
	b.now += peerLife
	b.wantFrame(t, false, "after a silence", a, held)
	a.now += time.Second
	b.hears(a, a.multicast())
	b.wantFrame(t, false, "proven anew", a, held)

	a.own.Counter += 1000
	recorded = a.frame()
	a = boot(1, oldKey)
	b.now += time.Second
	b.hears(a, a.multicast())
	b.wantFrame(t, false, "after the sender's restart", a, recorded)
	b.wantFrame(t, true, "its first", a, a.frame())
}

func TestFramesPassWhileAMeshMovesToKeys(t *testing.T) {
	open, keyed := boot(1), boot(2)
	keyed.SetKeys([]Key{newKey}, false)
	open.wantFrame(t, true, "sealed", keyed, keyed.frame())
	keyed.wantFrame(t, true, "bare", open, open.frame())
}

func FuzzOpenFrame(f *testing.F) {
	f.Add(boot(1, newKey).frame())
	f.Fuzz(func(t *testing.T, data []byte) {
		a, b := acquainted(oldKey)
		b.wantFrame(t, false, "made without the key", a, data)
	})
}
