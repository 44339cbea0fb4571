package wire

import "net/netip"

const (
	frameMagic = 0x6f
	// FrameOverhead is the most that a frame adds to its payload, with an IPv4 origin.
	FrameOverhead = 2 + 3 + 5 + 4 + 4 + 1 + 4
)

// Origin is a node in one of its lives.
type Origin struct {
	Node netip.Addr
	Boot uint32
}

// Frame carries a group's IP packet, or one part of it, for one hop.
type Frame struct {
	Origin      Origin
	Number      uint32 // counts the origin's packets
	HopLimit    uint8
	Part, Parts uint16 // Part counts from 0
	Payload     []byte
}

// Encode returns the UDP payload.
func (f Frame) Encode() []byte {
	w := append(make(writer, 0, FrameOverhead+len(f.Payload)), frameMagic, version)
	body := make(writer, 0, FrameOverhead+len(f.Payload)).origin(f.Origin).u32(f.Number).u8(f.HopLimit).u16(f.Part).u16(f.Parts)
	return w.record(typeData, append(body, f.Payload...))
}

// DecodeFrame reads a frame, whose Payload then lies in data. It skips records of other types.
func DecodeFrame(data []byte) (Frame, error) {
	r := reader{rest: data}
	if r.u8() != frameMagic || len(data) < 2 {
		return Frame{}, ErrMalformed
	}
	if r.u8() != version {
		return Frame{}, ErrVersion
	}
	for r.more() {
		if t, body := r.record(); t == typeData {
			f := Frame{Origin: body.origin(), Number: body.u32(), HopLimit: body.u8(), Part: body.u16(), Parts: body.u16()}
			f.Payload = body.rest
			if body.more() && f.Part < f.Parts {
				return f, nil
			}
			break
		}
	}
	return Frame{}, ErrMalformed
}

func (w writer) origin(o Origin) writer { return w.addr(o.Node).u32(o.Boot) }
func (r *reader) origin() Origin        { return Origin{r.addr(), r.u32()} }
