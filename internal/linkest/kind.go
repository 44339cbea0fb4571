package linkest

// Kind is what an interface's links are made of.
type Kind uint8

// The kinds.
const (
	// Ethernet is what the host takes for a cable. It may be a radio behind a bridge, which only its losses give away.
	Ethernet Kind = iota
	Wired         // the operator vouches for it
	Wireless
	Tunnel
)

func (k Kind) String() string { return [...]string{"wired", "wired", "wireless", "tunnel"}[k] }

// MayBeRadio reports whether the links may share a channel, and have a driver that tells of them.
func (k Kind) MayBeRadio() bool { return k == Ethernet || k == Wireless }

// BestRate is the most that a link is credited with, unless a driver or the operator gives its rate.
// A tunnel is carried by other links, so it never ties with a cable beside it.
func (k Kind) BestRate() Rate {
	if k == Wireless || k == Tunnel {
		return Nominal
	}
	return Wire
}
