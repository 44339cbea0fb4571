package wire

// Group holds the records that steer group traffic.
type Group struct{}

func (t recordType) groupKind() Kind { return KindHello }

func (p *packer) group(*Group) {}

func (g Group) with(recordType, *reader) Group { return g }
