package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel/address"
	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto/claim"
)

var autoTopic = topic{summary: "cannot set an automatic address"}

// autoAddress keeps an automatic address on the mesh interfaces, for as long as the node has no fixed one.
type autoAddress struct {
	*env
	hardware uint64
	pool     claim.Pool // zero unless it is in use
	addr     netip.Addr
}

// reconcile reports whether it has changed the host's addresses, so that the survey is out of date.
func (a *autoAddress) reconcile(s survey) bool {
	carriers, err := carriersOf(s)
	var wanted []address.Address
	if len(carriers) == 0 {
		a.pool = claim.Pool{}
	} else {
		a.choose(s)
	}
	for _, iface := range carriers {
		wanted = append(wanted, address.Address{Index: iface.Index, Prefix: netip.PrefixFrom(a.addr, a.pool.Prefix.Bits())})
		if mesh6 := s.settings.AutoPrefix6(); mesh6.IsValid() && !hasFixed(s, iface, mesh6) {
			wanted = append(wanted, address.Address{Index: iface.Index, Prefix: netip.PrefixFrom(claim.Companion(a.addr, mesh6), mesh6.Bits())})
		}
	}
	changed, failure := address.Set(s.addresses, wanted)
	a.health.setFailing(report.PartInterfaces, autoTopic.summary, errors.Join(err, failure))
	return changed
}

// choose settles on an address, once. One that the daemon before has left on an interface stays.
func (a *autoAddress) choose(s survey) {
	first := !a.addr.IsValid()
	if first {
		a.hardware = hardwareOf(s)
	}
	a.pool = claim.Pool{Prefix: s.settings.AutoPrefix(), Hardware: a.hardware}
	if !first {
		return
	}
	a.addr, _ = a.pool.Pick(func(netip.Addr) bool { return false })
	for _, l := range s.addresses {
		if l.Automatic && l.Prefix.Masked() == a.pool.Prefix {
			a.addr = l.Prefix.Addr()
		}
	}
	a.log.Info("taking an automatic address", zap.Stringer("address", a.addr))
}

// hardwareOf is a MAC that a mesh interface was made with, or else another of the host's devices. One that is merely in use
// comes last, since it may be drawn anew at each boot. With none, chance must do.
func hardwareOf(s survey) (id uint64) {
	var permanent, inUse [6]byte
	for _, iface := range s.mesh() {
		permanent, inUse = cmp.Or(permanent, iface.Hardware), cmp.Or(inUse, iface.MAC)
	}
	mac := cmp.Or(permanent, s.Hardware, inUse)
	if mac == [6]byte{} {
		return rand.Uint64()
	}
	for _, b := range mac {
		id = id<<8 | uint64(b)
	}
	return id
}

// carriersOf returns the interfaces that are to have the automatic address: those with no other. If all have one outside the
// mesh's range, and the settings ask for an automatic one by name, the first carries that too.
func carriersOf(s survey) (carriers []links.Interface, err error) {
	prefix := s.settings.AutoPrefix()
	present := slices.DeleteFunc(slices.Clone(s.mesh()), func(i links.Interface) bool { return i.State == links.Missing })
	for _, iface := range present {
		if hasFixed(s, iface, prefix) {
			return nil, nil
		}
		if s.settings.AutoAddresses(iface.Name) && !hasFixed(s, iface, netip.PrefixFrom(netip.IPv4Unspecified(), 0)) {
			carriers = append(carriers, iface)
		}
	}
	switch {
	case s.settings.Address == config.AddressAuto && len(carriers) == 0:
		carriers = present[:min(len(present), 1)]
	case s.settings.Address == "" && !s.settings.MeshPrefix.IsValid() && len(carriers) > 0:
		// The mesh's range is then that of whatever address another program has given to a joined interface.
		for _, iface := range present {
			if s.settings.AutoAddresses(iface.Name) && iface.Wireless && !slices.Contains(carriers, iface) {
				return nil, nil
			}
		}
	}
	if len(carriers) == 0 || s.settings.MeshPrefix.IsValid() {
		return carriers, nil
	}
	for _, l := range s.addresses {
		if !l.Automatic && l.Prefix.Overlaps(prefix) {
			return nil, fmt.Errorf("the default range %v overlaps this host's %v; set mesh_prefix, the same on every node", prefix, l.Prefix)
		}
	}
	return carriers, nil
}

// hasFixed reports whether another program has given the interface an address in the prefix.
func hasFixed(s survey, iface links.Interface, within netip.Prefix) bool {
	return slices.ContainsFunc(s.addresses, func(l address.Listed) bool {
		return l.Index == iface.Index && !l.Automatic && within.Contains(l.Prefix.Addr())
	})
}

// identity returns the automatic address, if the node is to be known by it.
func (a *autoAddress) identity(local []netip.Addr) (netip.Addr, claim.Pool) {
	if !a.pool.Prefix.IsValid() || !slices.Contains(local, a.addr) {
		return netip.Addr{}, claim.Pool{}
	}
	return a.addr, a.pool
}

// move takes the address that the engine has picked in place of one that it had to give up.
func (a *autoAddress) move(to netip.Addr) {
	a.log.Warn("another node has this address, so moving", zap.Stringer("from", a.addr), zap.Stringer("to", to))
	a.addr = to
	a.schedule.interfacesChanged(a.now())
}

func (a *autoAddress) close() error {
	listed, err := address.List()
	if err == nil {
		_, err = address.Set(listed, nil)
	}
	return err
}
