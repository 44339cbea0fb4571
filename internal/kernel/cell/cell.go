// Package cell reads which ad hoc or 802.11s cell a radio is in, and keeps it in the one that is wanted.
package cell

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Type is the role of a wireless interface, as nl80211 numbers it.
type Type uint32

// The types that have a name here.
const (
	AdHoc       Type = unix.NL80211_IFTYPE_ADHOC
	Managed     Type = unix.NL80211_IFTYPE_STATION
	AccessPoint Type = unix.NL80211_IFTYPE_AP
	MeshPoint   Type = unix.NL80211_IFTYPE_MESH_POINT
)

func (t Type) String() string {
	switch t {
	case AdHoc:
		return "ad hoc"
	case Managed:
		return "managed"
	case AccessPoint:
		return "access point"
	case MeshPoint:
		return "802.11s"
	}
	return fmt.Sprintf("type %d", t)
}

// Meshes reports whether stations of this type reach each other directly.
func (t Type) Meshes() bool { return t == AdHoc || t == MeshPoint }

// Cell is a network on the air. What the driver does not tell is zero.
type Cell struct {
	SSID, BSSID string
	MHz         int
}

// Plan is the cell to be in, and how.
type Plan struct {
	Type          Type   // AdHoc or MeshPoint
	Name          string // the SSID or mesh ID
	Channel       int
	BSSID         [6]byte // zero lets ad hoc cells of one name merge
	MulticastMbit float64
}

// MHz is the frequency of its channel, on 2.4 or 5 GHz.
func (p Plan) MHz() int {
	if p.Channel <= 13 {
		return 2407 + 5*p.Channel
	}
	return 5000 + 5*p.Channel
}
