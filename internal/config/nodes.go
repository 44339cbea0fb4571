package config

import (
	"strings"

	"meshd/internal/config/tomlkeys"
	"meshd/internal/proto/nodeinfo"
)

// Nodes says what the node tells of itself, and keeps of others.
type Nodes struct {
	Private   bool
	HostsFile string // empty: none
	Port      uint16 // of routed roll calls and traces; 0: none
}

const (
	keyNodesPort = "nodes.port"
	allowedName  = `up to 63 letters, digits and inner hyphens, such as "mill", but not a number, localhost, wpad or isatap`
)

func nodeName() tomlkeys.Kind[string] {
	return tomlkeys.Text(allowedName, func(s string) (string, error) {
		name := strings.ToLower(s)
		return name, tomlkeys.Valid(nodeinfo.ValidName(name))
	})
}

// NodeName is the name that is set, or else what can be made of the host's, which may be nothing.
func (c Config) NodeName(host string) string {
	if c.Name != "" {
		return c.Name
	}
	label, _, _ := strings.Cut(strings.ToLower(host), ".")
	if label = strings.Trim(strings.ReplaceAll(label, "_", "-"), "-"); nodeinfo.ValidName(label) {
		return label
	}
	return ""
}
