package wire

const (
	// TagSize is the length of a seal's message authentication code, which ends the packet.
	TagSize = 16
	// SealSize is what a seal adds to a packet. Every packet leaves room for one.
	SealSize = 2 + 8 + 4 + TagSize

	handshakeMagic = 0x6e
	handshakeSize  = 2 + 8 + 8
)

// Seal is the last record of an authenticated packet. Its size is fixed, so it is found
// without parsing the rest. A node with no keys skips it like any unknown record.
type Seal struct {
	Index   uint64 // drawn at random whenever Counter starts over
	Counter uint32 // counts all of the sender's packets
}

// Append adds the seal to a packet, all but the tag.
func (s Seal) Append(packet []byte) []byte {
	return writer(packet).u8(uint8(typeSeal)).u8(SealSize - 2).u64(s.Index).u32(s.Counter)
}

// FindSeal returns the seal with which the packet ends, if it ends with one.
func FindSeal(packet []byte) (Seal, bool) {
	if len(packet) < headerSize+SealSize || packet[0] != magic && packet[0] != handshakeMagic {
		return Seal{}, false
	}
	r := reader{rest: packet[len(packet)-SealSize:]}
	found := recordType(r.u8()) == typeSeal && r.u8() == SealSize-2
	return Seal{r.u64(), r.u32()}, found
}

// Handshake is a packet by which a node proves that its index is not a recording. 0 stands for no nonce.
type Handshake struct {
	Challenge uint64 // a new nonce
	Answer    uint64 // the other side's nonce
}

// Encode returns the packet, without its seal.
func (h Handshake) Encode() []byte {
	return writer{handshakeMagic, version}.u64(h.Challenge).u64(h.Answer)
}

// DecodeHandshake reads the packet, if it is a handshake.
func DecodeHandshake(packet []byte) (Handshake, bool) {
	r := reader{rest: packet}
	if len(packet) < handshakeSize || r.u8() != handshakeMagic || r.u8() != version {
		return Handshake{}, false
	}
	return Handshake{r.u64(), r.u64()}, true
}
