package daemon

import (
	"net"
	"net/netip"

	"go.uber.org/zap"

	"meshd/internal/kernel/neighbors"
)

var observeTopic = topic{summary: "cannot see neighbors' frames, so one behind a bridge that rewrites its MAC stays out of reach"}

// bridged finds the neighbors that are reached at another MAC than they state, as behind a Wi-Fi client bridge.
// Keys protect the stated MAC and not a frame's, so frames count only while the link does not answer.
type bridged struct {
	*env
	observer *neighbors.Observer // nil while every link answers
	links    map[onLink]bridgedLink
}

type onLink struct {
	index   int
	address netip.Addr
}

type bridgedLink struct {
	stated, seen [6]byte
	unanswered   bool
}

// observe takes the frames that have come from links that do not answer.
func (b *bridged) observe() {
	if b.observer == nil {
		return
	}
	for sender := range b.observer.Senders() {
		key := onLink{sender.Interface, sender.Address}
		if link := b.links[key]; link.unanswered && link.seen != sender.MAC && sender.MAC != [6]byte{} {
			link.seen = sender.MAC
			b.links[key] = link
			b.log.Info("neighbor's frames come from another MAC",
				zap.Stringer("neighbor", sender.Address), zap.Stringer("mac", net.HardwareAddr(sender.MAC[:])))
		}
	}
}

// mac returns the one to pin for a neighbor that states this entry.
func (b *bridged) mac(stated neighbors.Entry, unanswered bool) [6]byte {
	key := onLink{stated.Interface, stated.Address}
	link := b.links[key]
	if link.stated != stated.MAC {
		link = bridgedLink{stated: stated.MAC, seen: stated.MAC}
	}
	link.unanswered = unanswered
	if unanswered || link.seen != link.stated {
		b.links[key] = link
	} else {
		delete(b.links, key)
	}
	return link.seen
}

func (b *bridged) forget(entry neighbors.Entry) {
	delete(b.links, onLink{entry.Interface, entry.Address})
}

// keepObserver has one open for as long as a link does not answer. After a failure it waits until all have answered.
func (b *bridged) keepObserver() {
	for _, link := range b.links {
		if !link.unanswered {
			continue
		}
		if b.observer == nil && !b.health.has(observeTopic) {
			var err error
			b.observer, err = neighbors.Observe(b.config.Control.Port)
			b.health.set(observeTopic, err)
		}
		return
	}
	b.close()
	b.health.set(observeTopic, nil)
}

func (b *bridged) close() {
	if b.observer != nil {
		b.observer.Close()
		b.observer = nil
	}
}
