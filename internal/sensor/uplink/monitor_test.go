package uplink

import (
	"testing"

	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
	"meshd/internal/proto/route"
)

// The gateway's own probes would pass such a route, and its users' packets would not.
func TestADefaultRouteForOtherSourcesIsNotOffered(t *testing.T) {
	m := NewMonitor()
	defaults := []routes.Default{{Family: route.IPv4, Interface: 2}, {Family: route.IPv6, Interface: 2, Selective: true}}
	if err := m.Update(0, links.Interface{Index: 2, State: links.Active}, defaults, nil); err != nil {
		t.Fatal(err)
	}
	if m.Advance(0); m.States() != [route.Families]State{Offered, NoRoute} {
		t.Errorf("got %v", m.States())
	}
}
