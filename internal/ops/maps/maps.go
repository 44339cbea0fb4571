// Package maps writes the whole mesh in the formats that map tools read. Its JSON keys are a public interface.
package maps

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/ops/report"
)

// Format is a kind of map.
type Format string

// The formats.
const (
	NetJSON    Format = "netjson"
	Meshviewer Format = "meshviewer"
	Graphviz   Format = "dot"
)

// Write writes the mesh as it is at the given time.
func (f Format) Write(w io.Writer, mesh report.Mesh, now time.Time) error {
	if len(mesh.Nodes) == 0 {
		return report.ErrNoAddress
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	switch f {
	case NetJSON:
		return encoder.Encode(networkGraph(mesh))
	case Meshviewer:
		return encoder.Encode(meshviewer(mesh, now))
	case Graphviz:
		_, err := io.WriteString(w, graphviz(mesh))
		return err
	}
	return fmt.Errorf("no map format is named %q", string(f))
}

// pairs returns one link for each pair of nodes, since map tools expect no more. Of each end's links it takes the
// cheapest, which carries the data, and of those two the costlier. It is in use if any between the two is.
func pairs(mesh report.Mesh) (merged []report.Link) {
	ends := func(l report.Link) [2]netip.Addr {
		if l.To.Less(l.From) {
			return [2]netip.Addr{l.To, l.From}
		}
		return [2]netip.Addr{l.From, l.To}
	}
	links := slices.SortedStableFunc(slices.Values(mesh.Links), func(a, b report.Link) int {
		x, y := ends(a), ends(b)
		return cmp.Or(x[0].Compare(y[0]), x[1].Compare(y[1]), a.From.Compare(b.From), a.Cost-b.Cost)
	})
	for i, l := range links {
		if i == 0 || ends(l) != ends(links[i-1]) {
			merged = append(merged, l)
			continue
		}
		kept := &merged[len(merged)-1]
		inUse := kept.InUse || l.InUse
		if l.From != links[i-1].From && l.Cost > kept.Cost {
			*kept = l
		}
		kept.InUse = inUse
	}
	return merged
}
