package daemon

import (
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"meshd/internal/kernel/links"
	"meshd/internal/proto/pace"
)

// A send fails while its interface goes down, or for a moment when its queue is full. Neither lasts this long.
const sendGrace = time.Second

// A fault ends after this long without a failure. Once its neighbor or peer has gone, no send may come to end it.
const sendFaultLife = 5 * time.Minute

// sendPath is one way out. A firewall may drop only one of an interface's two.
type sendPath struct {
	iface     string
	multicast bool
}

type sendFault struct {
	since, last time.Duration
	cause       error
	listed      bool
}

// sendFaults turns failed sends into one problem for each interface.
type sendFaults struct {
	*env
	failing map[sendPath]*sendFault
}

func sendTopic(iface string) topic { return topic{"cannot send", iface} }

// note takes the outcome of a send.
func (s *sendFaults) note(path sendPath, err error) {
	switch {
	case err == nil && s.failing[path] != nil:
		s.end(path)
	case err != nil && s.failing[path] == nil:
		s.failing[path] = &sendFault{since: s.now(), last: s.now(), cause: explainSendError(err)}
	case err != nil:
		s.failing[path].last = s.now()
	}
}

func (s *sendFaults) end(path sendPath) {
	delete(s.failing, path)
	if other := s.failing[sendPath{path.iface, !path.multicast}]; other == nil || !other.listed {
		s.health.set(sendTopic(path.iface), nil)
	}
}

// poll lists the faults that have lasted, and returns when it must be called again.
func (s *sendFaults) poll(interfaces *interfaces) time.Duration {
	next := pace.Never
	for path, fault := range s.failing {
		switch {
		case s.now() >= fault.last+sendFaultLife,
			!slices.ContainsFunc(interfaces.active(), func(i links.Interface) bool { return i.Name == path.iface }):
			s.end(path)
		case fault.listed:
		case s.now() >= fault.since+sendGrace:
			fault.listed = true
			s.health.setQuietly(sendTopic(path.iface), fault.cause)
		default:
			next = min(next, fault.since+sendGrace)
		}
	}
	return next
}

// explainSendError leaves out the destination and the interface's index, and adds the cure.
func explainSendError(err error) error {
	errno, ok := errors.AsType[syscall.Errno](err)
	switch {
	case !ok:
		return err
	case errors.Is(errno, syscall.EPERM):
		return fmt.Errorf("%w; let control.port out through the firewall", errno)
	case errors.Is(errno, syscall.EAGAIN), errors.Is(errno, syscall.ENOBUFS):
		return fmt.Errorf("%w; the interface's queue does not drain, so look at its driver and its qdisc", errno)
	}
	return fmt.Errorf("%w; check the interface's address and, for a tunnel, its peer", errno)
}
