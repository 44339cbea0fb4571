package daemon

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel/address"
	"meshd/internal/kernel/links"
	"meshd/internal/linkest"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/transport"
)

// interfaces is the host's interfaces and addresses, as of the last reconcile. It is the writer of env's roster.
type interfaces struct {
	*env
	// mesh is by place. A vacant one is Missing, but keeps its index and address, by which the engine takes its leave.
	mesh     []links.Interface
	uplink   links.Interface // zero unless gateway.uplink is set
	subnets  []netip.Prefix  // of all the host's interfaces
	attached []links.Subnet  // those of them on which other hosts may be
	subnet   netip.Prefix    // that of the node's address
	identity identity
	auto     *autoAddress
	problems map[topic]error
}

// survey is one listing, in which the uplink comes before the mesh interfaces. No pattern matches the uplink.
type survey struct {
	links.Survey
	addresses []address.Listed
	settings  config.Config // by which it was made
	err       error
}

// takeSurvey is for any goroutine.
func takeSurvey(settings config.Config) survey {
	found, err := links.Lookup(append([]string{settings.Gateway.Uplink}, settings.Interfaces...), settings.MeshPrefix6)
	if err != nil {
		return survey{err: err}
	}
	addresses, err := address.List()
	return survey{found, addresses, settings, err}
}

func (s survey) mesh() []links.Interface { return s.Interfaces[1:] }

// take reports whether the interfaces could be listed. If not, the last listing stands.
func (s *interfaces) take(survey survey) bool {
	if survey.err == nil && s.auto.reconcile(survey) {
		survey = takeSurvey(survey.settings) // here, or the engine would begin with no address
	}
	s.health.setFailing(report.PartInterfaces, "cannot list interfaces", survey.err)
	if survey.err != nil {
		for part := range report.Parts { // the others go by the listing
			s.schedule.by(s.now()+time.Second, part)
		}
		return false
	}
	found := survey.mesh()
	byName, names := map[string]links.Interface{}, []string{}
	for _, iface := range found {
		byName[iface.Name], names = iface, append(names, iface.Name)
	}
	s.setProblems(interfaceProblems(survey.settings, found, s.roster.update(s.now(), names)))

	mesh := make([]links.Interface, len(s.roster.names))
	copy(mesh, s.mesh)
	usable := make([]proto.Interface, len(mesh))
	for place, was := range mesh {
		if s.roster.taken(place) {
			mesh[place], usable[place] = s.follow(survey.settings, was, byName[s.roster.names[place]])
			continue
		}
		mesh[place].State = links.Missing
		if was.State == links.Active {
			s.log.Info("no longer using interface", zap.String("interface", was.Name))
			usable[place].Removed = !links.MatchesAny(survey.settings.Interfaces, was.Name)
		}
	}
	s.mesh, s.uplink, s.subnets = mesh, survey.Interfaces[0], survey.Subnets
	s.attached = survey.Attached
	s.identity.choose(mesh, s.config.MeshPrefix, survey.Local)
	automatic, pool := s.auto.identity(survey.Local)
	s.emit(proto.InterfacesChanged{Interfaces: usable, Local: survey.Local, Identity: cmp.Or(automatic, s.identity.addr), Pool: pool})
	return true
}

// follow returns an interface under its settings, and what the engine is told of it.
func (s *interfaces) follow(settings config.Config, was, iface links.Interface) (links.Interface, proto.Interface) {
	if !settings.IPv6 || !iface.LinkLocal.IsValid() {
		iface = withoutIPv6(iface)
	}
	own := settings.Interface(iface.Name)
	terms := own.Terms(detectedKind(iface))
	if iface.State != links.Active {
		return iface, proto.Interface{}
	}
	if withoutIPv6(was) != withoutIPv6(iface) {
		s.log.Info("using interface", zap.String("interface", iface.Name), zap.Stringer("address", iface.Address), zap.Stringer("kind", terms.Kind))
	}
	return iface, proto.Interface{
		Address: iface.Address.Addr(), LinkLocal: iface.LinkLocal, Address6: iface.Address6.Addr(),
		MAC: iface.MAC, MTU: iface.MTU, Index: iface.Index, Terms: terms, Peers: own.Peers,
	}
}

func (s *interfaces) setProblems(problems map[topic]error) {
	s.problems = s.health.replace(s.problems, problems)
}

// has reports whether that is a mesh interface.
func (s *interfaces) has(name string) bool { return slices.Contains(s.roster.members(), name) }

// members are the interfaces in the places that are taken.
func (s *interfaces) members() (members []links.Interface) {
	for place, iface := range s.mesh {
		if s.roster.taken(place) {
			members = append(members, iface)
		}
	}
	return members
}

func detectedKind(iface links.Interface) linkest.Kind {
	switch {
	case iface.Tunnel:
		return linkest.Tunnel
	case iface.Wireless:
		return linkest.Wireless
	}
	return linkest.Ethernet
}

// kind is the one that is set for the interface, or else detected.
func (s *interfaces) kind(iface links.Interface) linkest.Kind {
	return s.config.Interface(iface.Name).Terms(detectedKind(iface)).Kind
}

func withoutIPv6(iface links.Interface) links.Interface {
	iface.LinkLocal, iface.Address6 = netip.Addr{}, netip.Prefix{}
	return iface
}

// setAddress takes the address that the engine has picked for the node, which may be none, and notes the widest subnet of the mesh interfaces that holds it.
func (s *interfaces) setAddress(self netip.Addr) {
	var outside error
	if !self.IsValid() && len(s.active()) > 0 {
		outside = fmt.Errorf("no interface has an address in mesh_prefix %s", s.config.MeshPrefix)
	}
	s.health.set(topic{summary: "waiting for an address"}, outside)
	var widest netip.Prefix
	for _, iface := range s.members() {
		if iface.Address.Contains(self) && (!widest.IsValid() || iface.Address.Bits() < widest.Bits()) {
			widest = iface.Address.Masked()
		}
	}
	s.subnet = cmp.Or(widest, s.subnet)
}

// meshPrefix is the configured one, or else the subnet that holds, or last held, the node's address.
func (s *interfaces) meshPrefix() netip.Prefix {
	return cmp.Or(s.config.MeshPrefix, s.auto.pool.Prefix, s.subnet)
}

// address6 is the node's IPv6 address and its subnet, if it has one.
func (s *interfaces) address6() netip.Prefix {
	for _, iface := range s.mesh {
		if iface.State == links.Active && iface.Address6.IsValid() {
			return iface.Address6
		}
	}
	return netip.Prefix{}
}

func (s *interfaces) active() (active []links.Interface) {
	for _, iface := range s.mesh {
		if iface.State == links.Active {
			active = append(active, iface)
		}
	}
	return active
}

// activeIndexes are the kernel's.
func (s *interfaces) activeIndexes() (indexes []int) {
	for _, iface := range s.active() {
		indexes = append(indexes, iface.Index)
	}
	return indexes
}

// sender is the link over which a datagram came, unless that is on no active mesh interface.
func (s *interfaces) sender(packet transport.Datagram) (from route.LinkID, ok bool) {
	i := slices.IndexFunc(s.mesh, func(i links.Interface) bool { return i.Index == packet.Interface && i.State == links.Active })
	return route.LinkID{Interface: i, Address: packet.Source}, i >= 0
}
