// Package auth owns shared keys: it seals control packets and frames of group data, and refuses those that are forged or replayed.
//
// It needs no clock and saves nothing. As in RFC 8967, each packet carries its sender's random
// index and a counter, and an index is believed only once it has answered a challenge.
package auth

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"math"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
	"meshd/internal/proto/wire"
)

// Failure is a reason not to believe a packet.
type Failure uint8

// The failures.
const (
	Unsigned Failure = iota
	WrongKey
	Replay
	Unproven // the key is right, but the index has not answered a challenge; every first contact begins so
	Failures // how many there are
)

func (f Failure) String() string {
	return [Failures]string{"unsigned", "wrong_key", "replay", "unproven"}[f]
}

// Stranger is a sender whose packets match none of our keys, or who does not answer challenges.
type Stranger struct {
	Link    route.LinkID
	Failure Failure
	HeardAt time.Duration
}

const (
	maxStrangers = 8
	strangerLife = 3 * time.Minute // several of the slowest hellos
)

// Guard stands between the socket and the engine. It is for one goroutine.
type Guard struct {
	// Failed counts packets, whether or not they were refused.
	Failed [Failures]uint64

	port     uint16
	macs     []hash.Hash // one for each key
	required bool
	own      wire.Seal
	frames   uint32 // sealed so far
	scratch  [sha256.Size]byte

	peers      map[route.LinkID]*peer
	handshakes pace.Bucket
	strangers  []Stranger // the most recent last
}

// NewGuard returns a guard with no keys, which lets everything pass.
func NewGuard(port uint16) *Guard {
	return &Guard{
		port: port, own: wire.Seal{Index: nonce()}, peers: map[route.LinkID]*peer{},
		handshakes: pace.Bucket{Every: 5 * time.Millisecond, Burst: 256},
	}
}

// SetKeys has the first key sign and all verify. Unless they are required, a packet
// that fails is only counted. Neighbors that have proved themselves need not do so again.
func (g *Guard) SetKeys(keys []Key, required bool) {
	g.macs, g.required, g.strangers = nil, required && len(keys) > 0, nil
	for _, key := range keys {
		g.macs = append(g.macs, hmac.New(sha256.New, key.secret[:]))
	}
}

// nonce is never 0.
func nonce() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // it never fails
	return max(binary.BigEndian.Uint64(b[:]), 1)
}

// tag is valid until the next call.
func (g *Guard) tag(mac hash.Hash, from, to netip.Addr, signed []byte) []byte {
	source, destination := from.As4(), to.As4()
	mac.Reset()
	mac.Write(binary.BigEndian.AppendUint16(append(append(g.scratch[:0], source[:]...), destination[:]...), g.port))
	mac.Write(signed)
	return mac.Sum(g.scratch[:0])[:wire.TagSize]
}

// genuine reports whether one of the keys made the tag that ends the packet.
func (g *Guard) genuine(from, to netip.Addr, packet []byte) bool {
	signed, tag := packet[:len(packet)-wire.TagSize], packet[len(packet)-wire.TagSize:]
	return slices.ContainsFunc(g.macs, func(mac hash.Hash) bool { return hmac.Equal(tag, g.tag(mac, from, to, signed)) })
}

// Seal returns the packet as it is to be sent between the two addresses.
func (g *Guard) Seal(from, to netip.Addr, packet []byte) []byte {
	if len(g.macs) == 0 {
		return packet
	}
	if g.own.Counter == math.MaxUint32 {
		g.own = wire.Seal{Index: nonce()}
	}
	g.own.Counter++
	packet = g.own.Append(slices.Grow(slices.Clip(packet), wire.SealSize))
	return append(packet, g.tag(g.macs[0], from, to, packet)...)
}

// Verdict is what to do about a packet.
type Verdict struct {
	Deliver    bool   // to the engine
	Handshake  bool   // it was one, and has been dealt with
	Met        bool   // the sender has just proved itself, and what it said before was refused
	Unproven   bool   // it is refused only because its sender has not
	Challenged bool   // it is a new challenge from a sender that was proven before
	Reply      []byte // if any, to be sealed and sent back by unicast
}

// Open judges a packet that was sent over a link to the given address.
func (g *Guard) Open(now time.Duration, from route.LinkID, to netip.Addr, packet []byte) Verdict {
	seal, sealed := wire.FindSeal(packet)
	if !sealed {
		if len(g.macs) > 0 {
			g.fail(now, from, Unsigned)
		}
		return Verdict{Deliver: !g.required}
	}
	if !g.genuine(from.Address, to, packet) {
		g.fail(now, from, WrongKey) // with no keys too: it explains a neighbor that will not hear us
		return Verdict{Deliver: !g.required}
	}
	handshake, isHandshake := wire.DecodeHandshake(packet[:len(packet)-wire.SealSize])
	known := g.peers[from].proven(now, seal)
	fresh, reply := g.prove(now, from, to.IsMulticast(), seal, handshake)
	verdict := Verdict{Deliver: !isHandshake && (fresh || !g.required), Handshake: isHandshake, Met: fresh && !known}
	verdict.Unproven = !known && !verdict.Deliver && !isHandshake
	verdict.Challenged = known && fresh && handshake.Challenge != 0
	if reply != (wire.Handshake{}) {
		verdict.Reply = reply.Encode()
	}
	return verdict
}

func (g *Guard) fail(now time.Duration, from route.LinkID, failure Failure) {
	g.Failed[failure]++
	g.list(now, from, failure)
}

func (g *Guard) list(now time.Duration, from route.LinkID, failure Failure) {
	g.strangers = slices.DeleteFunc(g.strangers, func(s Stranger) bool { return s.Link == from })
	if len(g.strangers) == maxStrangers {
		g.strangers = slices.Delete(g.strangers, 0, 1)
	}
	g.strangers = append(g.strangers, Stranger{from, failure, now})
}

// Strangers returns the last few that were lately heard. Nothing else is kept of them.
func (g *Guard) Strangers(now time.Duration) []Stranger {
	return slices.DeleteFunc(slices.Clone(g.strangers), func(s Stranger) bool { return now > s.HeardAt+strangerLife })
}
