package daemon

import (
	"errors"
	"net"
	"slices"
	"time"

	"go.uber.org/zap"

	"meshd/internal/config"
	"meshd/internal/kernel/cell"
	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/proto/pace"
)

const joinSummary = "cannot join the cell"

var errNotMeshInterface = errors.New("it is in join.interfaces, but not in interfaces")

// cells keeps each radio in the configured cell, if there is one. A radio stays in its cell when meshd stops.
type cells struct {
	*env
	interfaces *interfaces
	results    chan cellCheck
	each       []cellKeeper // by place
	strays     []string     // named for joining, but not mesh interfaces
}

type cellKeeper struct {
	worker[cellCheck]
	name   string
	keeper *cell.Keeper // the worker's, while it is busy
	basis  cellBasis    // of the last check
	latest cell.Outcome
}

// cellBasis is all that calls for a check at once when it changes. It is zero for an interface that is left alone.
type cellBasis struct {
	plan  cell.Plan
	index int
	state links.State
}

type cellCheck struct {
	iface int
	cell.Outcome
}

func newCells(e *env, interfaces *interfaces) *cells {
	return &cells{env: e, interfaces: interfaces, results: make(chan cellCheck, config.MaxInterfaces)}
}

// follow comes after each listing of the interfaces.
func (s *cells) follow() {
	s.each = extend(s.each, len(s.roster.names))
	s.listProblems()
}

// covers reports whether the interface in a place is to be kept in the cell.
func (s *cells) covers(place int) bool {
	return s.roster.taken(place) && s.config.Join.Covers(s.roster.names[place])
}

func planOf(j config.Join) cell.Plan {
	plan := cell.Plan{Type: cell.AdHoc, Name: j.Name, Channel: j.Channel, BSSID: j.BSSID, MulticastMbit: j.MulticastMbit}
	if j.Mode == config.Join80211s {
		plan.Type = cell.MeshPoint
	}
	return plan
}

// poll starts the checks that are due, and returns when it must be called again.
func (s *cells) poll() time.Duration {
	now, next := s.now(), pace.Never
	for i, iface := range s.interfaces.mesh {
		k := &s.each[i]
		if k.busy || !s.covers(i) {
			continue
		}
		basis := cellBasis{planOf(s.config.Join), iface.Index, iface.State}
		if basis == k.basis && !k.due(now, k.latest.Next) {
			next = min(next, k.beganAt+k.latest.Next)
			continue
		}
		if k.name != iface.Name {
			s.health.set(topic{joinSummary, k.name}, nil)
			k.name, k.keeper, k.results = iface.Name, cell.NewKeeper(iface.Name), s.results
		}
		k.basis = basis
		k.begin(now, func() cellCheck { return cellCheck{i, k.keeper.Check(time.Now(), basis.plan)} })
	}
	return next
}

func (s *cells) take(c cellCheck) {
	k := &s.each[c.iface]
	k.busy, k.latest = false, c.Outcome
	if plan := k.basis.plan; c.Joined {
		s.log.Info("joining the cell", zap.String("interface", k.name),
			zap.Stringer("mode", plan.Type), zap.String("name", plan.Name), zap.Int("channel", plan.Channel))
	}
	s.listProblems()
}

// listProblems follows each check and each change of the settings.
func (s *cells) listProblems() {
	join := s.config.Join
	// A cable among the mesh interfaces is passed over, unless it was named or there is nothing else.
	passOver := len(join.Interfaces) == 0 && slices.ContainsFunc(s.each, func(k cellKeeper) bool { return k.basis != cellBasis{} && !k.notRadio() })
	for i, name := range s.roster.names {
		k := &s.each[i]
		if !s.covers(i) {
			k.basis, k.latest = cellBasis{}, cell.Outcome{}
		}
		problem := k.latest.Problem
		if k.notRadio() && passOver {
			problem = nil
		}
		s.health.set(topic{joinSummary, name}, problem)
	}
	strays := slices.DeleteFunc(slices.Clone(join.Interfaces), func(name string) bool {
		return join.Name == "" || couldBeInMesh(name, s.config.Interfaces, s.roster.members())
	})
	for _, name := range slices.Concat(s.strays, strays) {
		var problem error
		if slices.Contains(strays, name) {
			problem = errNotMeshInterface
		}
		s.health.set(topic{joinSummary, name}, problem)
	}
	s.strays = strays
}

func (k *cellKeeper) notRadio() bool { return errors.Is(k.latest.Problem, cell.ErrNotRadio) }

func (s *cells) describe() []report.Cell {
	all, join := []report.Cell{}, s.config.Join
	for i, name := range s.roster.names {
		if k := &s.each[i]; s.covers(i) && !k.notRadio() {
			c := report.Cell{
				Interface: name, Name: join.Name, Mode: string(join.Mode), Channel: join.Channel, MulticastMbit: join.MulticastMbit,
				Joined: k.latest.InCell && k.basis.state > links.NoCarrier,
			}
			if join.BSSID != [6]byte{} {
				c.BSSID = net.HardwareAddr(join.BSSID[:]).String()
			}
			all = append(all, c)
		}
	}
	return all
}
