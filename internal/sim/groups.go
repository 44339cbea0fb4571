package sim

import "meshd/internal/proto"

type (
	nodeGroups    struct{}
	networkGroups struct{}
)

func (n *Node) startGroups() {}

func (n *Node) carryGroups(proto.GroupEffects) {}
