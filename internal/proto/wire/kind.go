package wire

// Kind is what a packet is mainly for.
type Kind uint8

// The kinds, in rising order of precedence.
const (
	KindHello Kind = iota
	KindLoad
	KindProbe
	KindSync
	KindRequest
	KindReply
	KindUpdate
	KindSearch
	KindGroup
	KindNodes
	KindHandshake
	Kinds // how many there are
)

func (k Kind) String() string {
	return [Kinds]string{"hello", "load", "probe", "sync", "request", "reply", "update", "search", "group", "nodes", "handshake"}[k]
}
