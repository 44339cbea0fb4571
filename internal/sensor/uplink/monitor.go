package uplink

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/kernel/echo"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/routes"
	"meshd/internal/proto/route"
)

// Monitor watches one uplink. Its methods are for one goroutine, and never block.
type Monitor struct {
	Detector
	// Replies are to be passed to Answered.
	Replies chan route.Family

	index   int
	targets []netip.Addr
	echoes  [route.Families]*echo.Prober
}

// NewMonitor offers nothing and sends nothing before the first Update.
func NewMonitor() *Monitor { return &Monitor{Replies: make(chan route.Family, 16)} }

// Update takes the state of the uplink, the host's default routes and the targets.
// After an error the uplink counts as silent, and the next Update tries again.
func (m *Monitor) Update(now time.Duration, link links.Interface, defaults []routes.Default, targets []netip.Addr) (err error) {
	if link.Index != m.index {
		m.Close()
	}
	m.index, m.targets = link.Index, targets
	facts := Facts{Up: link.State >= links.NoAddress}
	for f := range route.Families {
		facts.Routed[f] = slices.ContainsFunc(defaults, func(d routes.Default) bool {
			return d.Family == f && d.Interface == link.Index && !d.Selective
		})
		facts.Targets[f] = slices.ContainsFunc(targets, func(a netip.Addr) bool { return route.FamilyOf(a) == f })
		if !facts.Up || !facts.Routed[f] || !facts.Targets[f] {
			m.closeEcho(f)
		} else if m.echoes[f] == nil {
			var failure error
			m.echoes[f], failure = echo.Open(f, link.Name, link.Index, m.Replies)
			err = errors.Join(err, failure)
		}
	}
	m.Set(now, facts)
	return err
}

// Advance sends the probes that are due, and returns when to call it again.
func (m *Monitor) Advance(now time.Duration) time.Duration {
	for range len(m.Replies) {
		m.Answered(now, <-m.Replies)
	}
	probe, next := m.Step(now)
	for _, target := range m.targets {
		if f := route.FamilyOf(target); probe[f] && m.echoes[f] != nil {
			_ = m.echoes[f].Send(target) // a probe that cannot leave is a probe lost
		}
	}
	return next
}

// Close closes the sockets.
func (m *Monitor) Close() {
	for f := range route.Families {
		m.closeEcho(f)
	}
}

func (m *Monitor) closeEcho(f route.Family) {
	if m.echoes[f] != nil {
		m.echoes[f].Close()
		m.echoes[f] = nil
	}
}
