package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel/groups"
	"meshd/internal/kernel/links"
	"meshd/internal/linkest"
	"meshd/internal/ops/report"
	"meshd/internal/proto/mcast/lan"
	"meshd/internal/proto/pace"
)

const maxLANs = 32

// lans serves the hosts on the interfaces in multicast.lans. It belongs to multicast.
type lans struct {
	*env
	interfaces *interfaces

	listed   []links.Interface
	served   []*servedLAN
	problems map[topic]error
	overflow uint64 // packets that a reader was too slow for
}

type servedLAN struct {
	*lan.LAN
	iface  links.Interface
	socket *groups.LAN

	forwarding             bool // as last logged
	received, sent, unsent uint64
}

// surveyLANs is for any goroutine.
func surveyLANs(settings config.Config) survey {
	if len(settings.Multicast.LANs) == 0 {
		return survey{settings: settings}
	}
	found, err := links.Lookup(settings.Multicast.LANs, netip.Prefix{})
	return survey{Survey: found, settings: settings, err: err}
}

// reconcile serves the LANs that work, and starts a reader for each new one. If the survey failed, the last one stands.
func (s *lans) reconcile(found survey, host *groups.Host, read func(*servedLAN)) {
	s.health.set(topic{summary: "cannot list multicast.lans"}, found.err)
	if found.err != nil {
		return
	}
	former, problems := s.served, map[topic]error{}
	s.listed, s.served = nil, nil
	for _, iface := range found.Interfaces {
		named := slices.Contains(found.settings.Multicast.LANs, iface.Name)
		if !named && (iface.Name == s.config.Gateway.Uplink || s.interfaces.has(iface.Name)) {
			continue // no pattern can have meant it
		}
		iface = withoutIPv6(iface)
		s.listed = append(s.listed, iface)
		err := s.unfit(iface)
		if i := slices.IndexFunc(former, func(l *servedLAN) bool { return l.iface == iface }); err == nil && i >= 0 {
			s.served = append(s.served, former[i])
			former = slices.Delete(former, i, i+1)
		} else if err == nil && iface.State == links.Active {
			err = s.open(iface, host, read)
		}
		if err != nil {
			problems[topic{"no group is carried for a LAN", iface.Name}] = err
		}
	}
	for _, l := range former {
		s.leave(l)
	}
	for _, l := range s.served {
		l.Subnets = []netip.Prefix{l.iface.Address}
		for _, subnet := range found.Attached {
			if subnet.Index == l.iface.Index {
				l.Subnets = append(l.Subnets, subnet.Address)
			}
		}
	}
	s.problems = s.health.replace(s.problems, problems)
}

// unfit finds no fault with a LAN that has nothing plugged in.
func (s *lans) unfit(iface links.Interface) error {
	switch {
	case iface.State == links.NoCarrier:
		return nil
	case iface.State != links.Active:
		return errors.New(iface.State.String())
	case iface.MAC == [6]byte{}:
		return errors.New("it is not Ethernet or Wi-Fi; remove it from multicast.lans")
	case s.interfaces.has(iface.Name) && s.interfaces.kind(iface) == linkest.Wireless:
		return errors.New("it is a mesh radio, on which not all hear each other; remove it from multicast.lans")
	case len(s.served) == maxLANs:
		return fmt.Errorf("multicast.lans stands for more than %d interfaces", maxLANs)
	}
	return nil
}

func (s *lans) open(iface links.Interface, host *groups.Host, read func(*servedLAN)) error {
	socket, err := host.OpenLAN(iface, lan.HelloProtocol)
	if err != nil {
		return err
	}
	self := lan.Station{Address: iface.Address.Addr(), MAC: iface.MAC}
	l := &servedLAN{LAN: lan.New(s.now(), self, s.config.Multicast.Port), iface: iface, socket: socket}
	s.served = append(s.served, l)
	s.readers.Go(func() { read(l) })
	return nil
}

func (s *lans) leave(l *servedLAN) {
	l.sendControl(l.Goodbye())
	s.overflow += l.socket.Overflow()
	s.readers.Go(func() { _ = l.socket.Close() }) // nothing is left to flush
}

func (s *lans) close() {
	for _, l := range s.served {
		s.leave(l)
	}
	s.served = nil
}

func (s *lans) links() (ifaces []links.Interface) {
	for _, l := range s.served {
		ifaces = append(ifaces, l.iface)
	}
	return ifaces
}

// advance returns its next deadline, and whether joined may have changed.
func (s *lans) advance(node lan.Node) (next time.Duration, changed bool) {
	now, next := s.now(), pace.Never
	for _, l := range s.served {
		packets, joinsChanged := l.Advance(now, node)
		for _, packet := range packets {
			l.sendControl(packet)
		}
		if joinsChanged && l.forwarding != l.Status().Forwarding {
			l.forwarding = !l.forwarding
			s.log.Info("LAN forwarder changed", zap.String("interface", l.iface.Name), zap.Bool("this_node", l.forwarding))
		}
		next, changed = min(next, l.Next(now)), changed || joinsChanged
	}
	return next, changed
}

func (s *lans) joined() (all []netip.Addr) {
	for _, l := range s.served {
		all = append(all, l.Joined()...)
	}
	return all
}

// receive says where a packet goes next: to this host's sockets, and into the mesh.
func (s *lans) receive(l *servedLAN, a groups.Arrival) (sockets, mesh bool) {
	switch from := (lan.Station{Address: a.Source, MAC: a.MAC}); {
	case !slices.Contains(s.served, l):
	case a.Data == nil:
		l.Malformed++
	case a.Control:
		l.ReceiveControl(s.now(), from, a.Protocol, a.Data)
	default:
		sockets, mesh = l.Take(s.now(), from)
	}
	if mesh {
		l.received++
	}
	return sockets, mesh
}

// sendOwn takes a packet that this node sends into the mesh, from one of the LANs or from none.
func (s *lans) sendOwn(packet []byte, from *servedLAN) {
	_, group := groups.Addresses(packet)
	for _, l := range s.served {
		if l != from && l.WantsOwn(group) {
			l.send(packet)
		}
	}
}

// deliver takes a packet from the mesh, and reports whether this host's sockets have had it from a LAN.
func (s *lans) deliver(origin netip.Addr, packet []byte) (heard bool) {
	source, group := groups.Addresses(packet)
	for _, l := range s.served {
		if l.Wants(s.now(), origin, group) {
			l.send(packet)
		}
		heard = heard || l.Heard(origin, source)
	}
	return heard
}

// send only counts a failure, which is a full queue, or an interface that is about to be found gone.
func (l *servedLAN) send(packet []byte) {
	if l.socket.Send(packet) == nil {
		l.sent++
	} else {
		l.unsent++
	}
}

func (l *servedLAN) sendControl(packet lan.Packet) {
	if l.socket.SendControl(packet.Protocol, packet.To, packet.Data) != nil {
		l.unsent++
	}
}

func (s *lans) overflowed() uint64 {
	for _, l := range s.served {
		s.overflow += l.socket.Overflow()
	}
	return s.overflow
}

func (s *lans) describe() []report.LAN {
	described := []report.LAN{}
	for _, iface := range s.listed {
		r := report.LAN{Interface: iface.Name, State: iface.State.String(), Groups: []netip.Addr{}}
		if i := slices.IndexFunc(s.served, func(l *servedLAN) bool { return l.iface == iface }); i >= 0 {
			s.served[i].describe(&r, s.config.Multicast.Groups)
		} else if iface.State == links.Active {
			r.State = "unused"
		}
		described = append(described, r)
	}
	return described
}

func (l *servedLAN) describe(r *report.LAN, ranges []netip.Prefix) {
	status := l.Status()
	r.State, r.Forwarder, r.Querier = report.LANStandby, status.Forwarder, status.Querier
	if status.Forwarding {
		r.State = report.LANForwarding
	}
	for _, group := range status.Groups {
		if slices.ContainsFunc(ranges, func(p netip.Prefix) bool { return p.Contains(group) }) {
			r.Groups = append(r.Groups, group)
		}
	}
	r.Received, r.Sent = l.received, l.sent
	r.Dropped = report.LANDrops{ForeignSource: l.Foreign, Malformed: l.Malformed, GroupsFull: status.Refused, Unsent: l.unsent}
}
