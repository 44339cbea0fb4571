package maps

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"meshd/internal/ops/report"
)

// viewerFile is meshviewer.json, as Yanic writes it for Freifunk's Meshviewer.
type viewerFile struct {
	Timestamp string       `json:"timestamp"`
	Nodes     []viewerNode `json:"nodes"`
	Links     []viewerLink `json:"links"`
}

type viewerNode struct {
	ID        string          `json:"node_id"`
	Hostname  string          `json:"hostname"`
	Addresses []netip.Addr    `json:"addresses"`
	Online    bool            `json:"is_online"`
	IsGateway bool            `json:"is_gateway"`
	Gateway   string          `json:"gateway,omitempty"`
	FirstSeen string          `json:"firstseen"`
	LastSeen  string          `json:"lastseen"`
	Started   string          `json:"uptime,omitempty"`
	Location  *viewerLocation `json:"location,omitempty"`
	Firmware  struct {
		Base    string `json:"base"`
		Release string `json:"release,omitempty"`
	} `json:"firmware"`

	// meshd knows neither, and Meshviewer cannot do without them.
	Clients     int `json:"clients"`
	Autoupdater struct {
		Enabled bool `json:"enabled"`
	} `json:"autoupdater"`
}

type viewerLocation struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

type viewerLink struct {
	Type          string     `json:"type"`
	Source        string     `json:"source"`
	Target        string     `json:"target"`
	SourceTQ      float64    `json:"source_tq"`
	TargetTQ      float64    `json:"target_tq"`
	SourceAddress netip.Addr `json:"source_addr"`
	TargetAddress netip.Addr `json:"target_addr"`
}

var viewerTypes = map[string]string{"wireless": "wifi", "tunnel": "vpn"}

// viewerID has twelve hexadecimal digits, like the ids that Gluon makes of MACs.
func viewerID(node netip.Addr) string { return fmt.Sprintf("%012x", node.AsSlice()) }

func meshviewer(mesh report.Mesh, now time.Time) viewerFile {
	ago := func(seconds float64) string {
		return now.Add(-time.Duration(seconds * float64(time.Second))).UTC().Format("2006-01-02T15:04:05-0700")
	}
	file := viewerFile{Timestamp: ago(0), Nodes: []viewerNode{}, Links: []viewerLink{}}
	for _, n := range mesh.Nodes {
		node := viewerNode{
			ID: viewerID(n.Address), Hostname: n.Label(), Addresses: append([]netip.Addr{n.Address}, n.Addresses...),
			Online: n.State != report.Gone, IsGateway: n.Gateway, LastSeen: ago(n.LastHeardSeconds),
		}
		node.Firmware.Base, node.Firmware.Release = "meshd", n.Version
		if n.UptimeSeconds != nil && n.State == report.Answered {
			node.Started = ago(*n.UptimeSeconds)
		}
		node.FirstSeen = cmp.Or(node.Started, node.LastSeen) // nothing earlier is known
		if n.UsesGateway.IsValid() {
			node.Gateway = viewerID(n.UsesGateway)
		}
		if n.Position != nil {
			node.Location = &viewerLocation{n.Position.Latitude, n.Position.Longitude}
		}
		file.Nodes = append(file.Nodes, node)
	}
	for _, l := range pairs(mesh) {
		file.Links = append(file.Links, viewerLink{
			cmp.Or(viewerTypes[l.Kind], "other"), viewerID(l.From), viewerID(l.To), l.DeliveryOut, l.DeliveryIn, l.From, l.To,
		})
	}
	return file
}
