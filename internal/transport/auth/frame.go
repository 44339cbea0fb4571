package auth

import (
	"encoding/binary"
	"net/netip"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// A sealed frame is these two bytes, a stamp, the frame and a tag, which together add wire.SealSize.
// No control packet begins so, and so no tag can serve for both.
const (
	frameMagic    = 0x73
	frameVersion  = 1
	frameHeadSize = wire.SealSize - wire.TagSize
)

// stamp places a frame in its sender's life.
type stamp struct {
	index   uint32 // the low half
	control uint32 // the counter of the last control packet, which a handshake can prove to be recent
	counter uint32 // of frames alone, so that they never push a hello out of a window; it wraps
}

// SealFrame returns a frame of group data as it is to be sent between the two addresses.
func (g *Guard) SealFrame(from, to netip.Addr, frame []byte) []byte {
	if len(g.macs) == 0 {
		return frame
	}
	g.frames++
	sealed := append(make([]byte, 0, len(frame)+wire.SealSize), frameMagic, frameVersion)
	for _, field := range []uint32{uint32(g.own.Index), g.own.Counter, g.frames} {
		sealed = binary.BigEndian.AppendUint32(sealed, field)
	}
	sealed = append(sealed, frame...)
	return append(sealed, g.tag(g.macs[0], from, to, sealed)...)
}

// OpenFrame returns the frame without its seal, and whether to deliver it. Frames draw no
// handshake and prolong no proof: they count only from a sender whose control packets do.
func (g *Guard) OpenFrame(now time.Duration, from route.LinkID, to netip.Addr, data []byte) (frame []byte, deliver bool) {
	if len(data) < wire.SealSize || data[0] != frameMagic || data[1] != frameVersion {
		if len(g.macs) > 0 {
			g.fail(now, from, Unsigned)
		}
		return data, !g.required
	}
	frame = data[frameHeadSize : len(data)-wire.TagSize]
	s := stamp{binary.BigEndian.Uint32(data[2:]), binary.BigEndian.Uint32(data[6:]), binary.BigEndian.Uint32(data[10:])}
	switch p := g.peers[from]; {
	case !g.genuine(from.Address, to, data):
		g.fail(now, from, WrongKey)
	case p == nil || uint32(p.index) != s.index || now >= p.provenTil:
		g.Failed[Unproven]++
	case !p.frames.admit(s):
		g.Failed[Replay]++
	default:
		return frame, true
	}
	return frame, !g.required
}

// frameWindow admits each frame once, if it is within 64 of the latest and no older than the floor.
type frameWindow struct {
	floor  uint32 // a control counter
	latest stamp
	seen   uint64 // bit n stands for latest.counter-n
}

func (w *frameWindow) close(before uint32) { w.floor = max(w.floor, before) }

func (w *frameWindow) admit(s stamp) bool {
	ahead := s.counter - w.latest.counter
	switch {
	case s.control < w.floor:
		return false
	case s.control > w.latest.control, s.control == w.latest.control && int32(ahead) > 0:
		w.latest, w.seen = s, w.seen<<ahead|1
		return true
	}
	bit := uint64(1) << -ahead // 0 beyond the window
	unseen := bit&^w.seen != 0
	w.seen |= bit
	return unseen
}
