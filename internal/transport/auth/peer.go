package auth

import (
	"maps"
	"time"

	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

const (
	maxPeers = 1024
	// A silent peer must prove itself again.
	peerLife = 2 * time.Minute
	// A packet is refused once one that was sent after it has been here for between one and two of these.
	closeEvery = time.Minute
	// A sender that is heard for this long and still has not answered is worth an operator's notice.
	proofTime = 5 * time.Second
	// Packets that may be recordings draw a handshake at most this often from each peer.
	handshakeGap = 70 * time.Millisecond
	nonceLife    = 5 * time.Second
)

// peer is a sender that has the key, or a recording of one.
type peer struct {
	index     uint64
	provenTil time.Duration
	// A radio queues multicast apart from unicast, so either may fall far behind the other.
	multicast, unicast window
	mark               uint32 // the highest counter, when the windows were last closed
	closeAt            time.Duration
	frames             frameWindow

	claim     uint64 // the latest index that is not proven
	claimedAt time.Duration

	nonce    uint64 // of the challenge that is open, or 0
	nonceTil time.Duration
	// Until these moments it gets no other challenge, and no other answer while it is unproven.
	quietTil, answerTil time.Duration
}

// prove reports whether a packet with a good tag is new, and what to tell its sender.
func (g *Guard) prove(
	now time.Duration, from route.LinkID, multicast bool, seal wire.Seal, heard wire.Handshake,
) (fresh bool, reply wire.Handshake) {
	p := g.peer(now, from)
	switch {
	case p == nil:
		g.Failed[Unproven]++
		return false, reply
	case heard.Answer != 0 && heard.Answer == p.nonce && now < p.nonceTil:
		p.accept(now, seal)
	case !p.proven(now, seal):
		// What is proven stays until the challenge is answered, or a recording could undo it.
		if p.claim != seal.Index {
			p.claim, p.claimedAt = seal.Index, now
		}
		if g.Failed[Unproven]++; now >= p.claimedAt+proofTime {
			g.list(now, from, Unproven)
		}
		return false, g.challenge(now, p, heard)
	case multicast && !p.multicast.admit(seal.Counter), !multicast && !p.unicast.admit(seal.Counter):
		g.Failed[Replay]++
		return false, reply
	}
	p.renew(now)
	return true, wire.Handshake{Answer: heard.Challenge}
}

func (p *peer) proven(now time.Duration, seal wire.Seal) bool {
	return p != nil && seal.Index == p.index && now < p.provenTil
}

func (p *peer) renew(now time.Duration) {
	if p.provenTil = now + peerLife; now >= p.closeAt {
		p.multicast.close(p.mark)
		p.unicast.close(p.mark)
		p.frames.close(p.mark)
		p.mark, p.closeAt = max(p.multicast.top, p.unicast.top), now+closeEvery
	}
}

// accept takes the seal of an answer. Recordings can draw a challenge at any time,
// so the answer of a peer that is proven already must not disturb its windows.
func (p *peer) accept(now time.Duration, seal wire.Seal) {
	if p.nonce = 0; p.claim == seal.Index {
		p.claim = 0
	}
	switch {
	case seal.Index != p.index:
		p.index, p.multicast, p.unicast = seal.Index, closedUpTo(seal.Counter), closedUpTo(seal.Counter)
		p.mark, p.frames = seal.Counter, frameWindow{floor: seal.Counter}
	case now >= p.provenTil:
		p.multicast.close(seal.Counter)
		p.unicast.close(seal.Counter)
		p.frames.close(seal.Counter)
	default:
		p.unicast.admit(seal.Counter)
	}
}

// challenge repeats an open nonce, so that a flood of recordings cannot outdate the answer on its way.
func (g *Guard) challenge(now time.Duration, p *peer, heard wire.Handshake) wire.Handshake {
	// A challenge that crosses ours is answered at once, or the two would wait for another packet.
	if now < p.quietTil && (heard.Challenge == 0 || now < p.answerTil) || !g.handshakes.Take(now) {
		return wire.Handshake{}
	}
	if p.quietTil = now + handshakeGap; heard.Challenge != 0 {
		p.answerTil = p.quietTil
	}
	if p.nonce == 0 || now >= p.nonceTil {
		p.nonce, p.nonceTil = nonce(), now+nonceLife
	}
	return wire.Handshake{Challenge: p.nonce, Answer: heard.Challenge}
}

// peer finds or makes the sender's entry. It returns nil if there is no room.
func (g *Guard) peer(now time.Duration, link route.LinkID) *peer {
	if g.peers[link] == nil && len(g.peers) >= maxPeers && g.handshakes.Take(now) {
		maps.DeleteFunc(g.peers, func(_ route.LinkID, p *peer) bool { return now >= max(p.provenTil, p.nonceTil) })
	}
	if g.peers[link] == nil && len(g.peers) < maxPeers {
		g.peers[link] = &peer{}
	}
	return g.peers[link]
}

// window admits each counter once, if it is within 64 of the highest so far.
type window struct {
	top  uint32
	seen uint64 // bit n stands for top-n
}

func closedUpTo(counter uint32) window { return window{counter, ^uint64(0)} }

func (w *window) close(upTo uint32) {
	if upTo > w.top {
		w.top = upTo
	}
	w.seen |= ^uint64(0) << (w.top - upTo)
}

func (w *window) admit(counter uint32) bool {
	if counter > w.top {
		w.top, w.seen = counter, w.seen<<(counter-w.top)|1
		return true
	}
	bit := uint64(1) << (w.top - counter) // 0 beyond the window
	unseen := bit&^w.seen != 0
	w.seen |= bit
	return unseen
}
