package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/route"
	"meshd/internal/transport"
)

// interfaces is the host's interfaces and addresses, as of the last reconcile.
type interfaces struct {
	*env
	mesh    []links.Interface // in the configured order, which is how the engine numbers them
	uplink  links.Interface   // zero unless gateway.uplink is set
	subnets []netip.Prefix    // of all the host's interfaces
	subnet  netip.Prefix      // that of the node's address
}

// survey is one listing, in which the uplink comes before the mesh interfaces.
type survey struct {
	links.Survey
	err error
}

// takeSurvey is for any goroutine.
func takeSurvey(settings config.Config) survey {
	found, err := links.Lookup(append([]string{settings.Gateway.Uplink}, settings.Interfaces...), settings.MeshPrefix6)
	return survey{found, err}
}

// take reports whether the interfaces could be listed. If not, the last listing stands.
func (s *interfaces) take(survey survey) bool {
	s.health.setFailing(report.PartInterfaces, "cannot list interfaces", survey.err)
	if survey.err != nil {
		for part := range report.Parts { // the others go by the listing
			s.schedule.by(s.now()+time.Second, part)
		}
		return false
	}
	mesh := survey.Interfaces[1:]
	usable := make([]proto.Interface, len(mesh))
	for i, iface := range mesh {
		if !s.config.IPv6 || !iface.LinkLocal.IsValid() {
			iface = withoutIPv6(iface)
			mesh[i] = iface
		}
		var cause error
		if iface.State == links.Active {
			usable[i] = proto.Interface{
				Address: iface.Address.Addr(), LinkLocal: iface.LinkLocal, Address6: iface.Address6.Addr(),
				MAC: iface.MAC, MTU: iface.MTU, Index: iface.Index, Wireless: iface.Wireless,
			}
		} else {
			cause = errors.New(iface.State.String())
		}
		s.health.set(topic{"waiting for interface", iface.Name}, cause)
		if cause == nil && (s.mesh == nil || withoutIPv6(s.mesh[i]) != withoutIPv6(iface)) {
			s.log.Info("using interface", zap.String("interface", iface.Name), zap.Stringer("address", iface.Address))
		}
	}
	s.mesh, s.uplink, s.subnets = mesh, survey.Interfaces[0], survey.Subnets
	s.emit(proto.InterfacesChanged{Interfaces: usable, Local: survey.Local})
	return true
}

func withoutIPv6(iface links.Interface) links.Interface {
	iface.LinkLocal, iface.Address6 = netip.Addr{}, netip.Prefix{}
	return iface
}

// setAddress takes the address that the engine has picked for the node, which may be none, and notes its subnet.
func (s *interfaces) setAddress(self netip.Addr) {
	var outside error
	if !self.IsValid() && len(s.active()) > 0 {
		outside = fmt.Errorf("no interface has an address in mesh_prefix %s", s.config.MeshPrefix)
	}
	s.health.set(topic{summary: "waiting for an address"}, outside)
	for _, iface := range s.mesh {
		if iface.Address.IsValid() && iface.Address.Addr() == self {
			s.subnet = iface.Address.Masked()
			break
		}
	}
}

// meshPrefix is the configured one, or else the subnet of the interface that gives, or last gave, the node its address.
func (s *interfaces) meshPrefix() netip.Prefix { return cmp.Or(s.config.MeshPrefix, s.subnet) }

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
	i := slices.IndexFunc(s.mesh, func(i links.Interface) bool { return i.Index == packet.Interface })
	return route.LinkID{Interface: i, Address: packet.Source}, i >= 0 && s.mesh[i].State == links.Active
}
