package uplink

import (
	"testing"

	"meshd/internal/kernel"
	"meshd/internal/proto/route"
)

// The gateway's own probes would pass such a route, and its users' packets would not.
func TestADefaultRouteForOtherSourcesIsNotOffered(t *testing.T) {
	m := NewMonitor()
	defaults := []kernel.Default{{Family: route.IPv4, Interface: 2}, {Family: route.IPv6, Interface: 2, Selective: true}}
	if err := m.Look(0, kernel.Interface{Index: 2, State: kernel.Active}, defaults, nil); err != nil {
		t.Fatal(err)
	}
	if m.Advance(0); m.States() != [route.Families]State{Offered, NoRoute} {
		t.Errorf("got %v", m.States())
	}
}
