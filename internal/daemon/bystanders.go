package daemon

import (
	"errors"
	"iter"
	"net/netip"
	"slices"
	"time"

	"meshd/internal/kernel/links"
	"meshd/internal/kernel/neighbors"
	"meshd/internal/kernel/routes"
	"meshd/internal/ops/report"
	"meshd/internal/proto"
	"meshd/internal/proto/pace"
	"meshd/internal/proto/route"
)

const (
	maxBystanders = 1024
	maxSought     = 256

	// ARP is broadcast, so it waits for a search's first ring, which finds nearly every node.
	solicitAfter = 250 * time.Millisecond
	// The waits for its answer double from the first. The last ends before the search does.
	firstAnswerWait = 9 * time.Millisecond
	answerWaits     = 8

	bystanderCheck = 10 * time.Second
	// On a tunnel nothing shows that a host is still there, so the mesh is searched for it again after this long.
	tunnelLease = 5 * time.Minute
	// Packets that were caught before their route was installed have arrived within this time.
	catchDelay = time.Second
)

var bystandersTopic = topic{summary: "hosts that do not run meshd are cut off"}

// bystanders keeps hosts that run no meshd within reach. The routes into the TUN device beat a subnet's own, since
// a node of that subnet may be many hops away. So each host that is found on the link gets a route that beats them in turn.
type bystanders struct {
	*env
	interfaces *interfaces
	forwarding *forwarding
	heard      func(time.Duration) iter.Seq[proto.Neighbor]

	known  map[netip.Addr]bystander
	sought map[netip.Addr]int // how many times each has been looked for
	due    pace.Agenda        // of both

	generation uint64 // grows whenever known changes
}

type bystander struct {
	subnet  links.Subnet
	foundAt time.Duration
	lapsed  bool // it is on a tunnel, and its route has been removed
}

func newBystanders(e *env, interfaces *interfaces, forwarding *forwarding, engine *proto.Engine) *bystanders {
	return &bystanders{
		env: e, interfaces: interfaces, forwarding: forwarding, heard: engine.Neighbors,
		known: map[netip.Addr]bystander{}, sought: map[netip.Addr]int{},
	}
}

// reach takes the destination of a caught packet, and reports whether the kernel now has a route for it.
// If not, the packet is for the engine, and the link is asked while the mesh is searched.
func (b *bystanders) reach(address netip.Addr) bool {
	now := b.now()
	host, known := b.known[address]
	if _, sought := b.sought[address]; sought || known && !host.lapsed && now < host.foundAt+catchDelay {
		return known
	}
	b.forget(address)
	if host.lapsed {
		b.seek(address, answerWaits, now)
		return false
	}
	// A node that has been heard may be far off by now, so only a fresh answer will do.
	if subnet, found := b.find(address, neighbors.Seen); found && !b.isNode(address) {
		return b.adopt(address, subnet)
	}
	if len(b.subnets(address)) > 0 {
		b.seek(address, 0, now+solicitAfter)
	}
	return false
}

func (b *bystanders) seek(address netip.Addr, looks int, at time.Duration) {
	if len(b.sought) < maxSought {
		b.sought[address] = looks
		b.due.By(route.Host(address), at)
	}
}

// poll does what is due, and returns when it must be called again.
func (b *bystanders) poll() time.Duration {
	for _, prefix := range b.due.Take(b.now()) {
		if looks, sought := b.sought[prefix.Addr()]; sought {
			b.look(prefix.Addr(), looks)
		} else {
			b.check(prefix.Addr())
		}
	}
	return b.due.Next()
}

// look asks for an address, and later for the answer. What neither ARP nor the mesh has found by the end goes into its subnet's tunnel.
func (b *bystanders) look(address netip.Addr, looks int) {
	delete(b.sought, address)
	subnets := b.subnets(address)
	subnet, found := b.find(address, neighbors.Answered)
	if tunnel := slices.IndexFunc(subnets, func(s links.Subnet) bool { return s.NoARP }); !found && looks == answerWaits && tunnel >= 0 {
		subnet, found = subnets[tunnel], true
	}
	if found && b.adopt(address, subnet) {
		b.emit(proto.FoundOnLink{Destination: address})
	}
	if found || looks == answerWaits {
		return
	}
	if looks == 0 {
		for _, subnet := range subnets {
			b.solicit(address, subnet)
		}
	}
	b.seek(address, looks+1, b.now()+firstAnswerWait<<looks)
}

// check removes the route of a host that has gone, since a node may take its address.
func (b *bystanders) check(address netip.Addr) {
	host := b.known[address]
	if host.subnet.NoARP && !host.lapsed {
		b.forget(address)
		host.lapsed = true
		b.known[address] = host
		b.due.By(route.Host(address), b.now()+tunnelLease)
		return
	}
	if host.lapsed || b.presence(address, host.subnet) < neighbors.Seen {
		b.forget(address)
		return
	}
	if b.isNode(address) {
		b.solicit(address, host.subnet)
	}
	b.due.By(route.Host(address), b.now()+bystanderCheck)
}

func (b *bystanders) adopt(address netip.Addr, subnet links.Subnet) bool {
	if len(b.known) >= maxBystanders {
		b.health.set(bystandersTopic, errors.New("there are too many; give the mesh a mesh_prefix that leaves out their subnet"))
		return false
	}
	prefix := route.Host(address)
	entry := routes.Entry{Prefix: prefix, Interface: subnet.Index}
	if address.Is4() {
		entry.Source = subnet.Address.Addr()
	}
	if err := b.forwarding.routes.SetDirect(entry); err != nil {
		b.health.failed(report.PartRoutes, errors.Join(err, b.forwarding.routes.RemoveDirect(prefix)))
		return false
	}
	b.known[address] = bystander{subnet: subnet, foundAt: b.now()}
	b.generation++
	if subnet.NoARP {
		b.due.By(prefix, b.now()+tunnelLease)
	} else {
		b.due.By(prefix, b.now()+bystanderCheck)
	}
	return true
}

func (b *bystanders) forget(address netip.Addr) {
	if _, known := b.known[address]; known {
		b.forwarding.routeFailed(b.forwarding.routes.RemoveDirect(route.Host(address)))
		b.health.set(bystandersTopic, nil)
		b.generation++
	}
	delete(b.known, address)
	delete(b.sought, address)
	b.due.Cancel(route.Host(address))
}

// followRoutes forgets the hosts that have turned out to be nodes. Their routes must be in the kernel already.
func (b *bystanders) followRoutes(changes []proto.RouteChange) {
	for _, change := range changes {
		if change.Via.Address.IsValid() && change.Prefix.IsSingleIP() {
			b.forget(change.Prefix.Addr())
		}
	}
}

// followInterfaces forgets the hosts whose subnet has gone.
func (b *bystanders) followInterfaces() {
	for address, host := range b.known {
		if !slices.Contains(b.interfaces.attached, host.subnet) {
			b.forget(address)
		}
	}
}

// subnets are those of all the host's interfaces that hold the address.
func (b *bystanders) subnets(address netip.Addr) (holding []links.Subnet) {
	for _, subnet := range b.interfaces.attached {
		if subnet.Address.Contains(address) {
			holding = append(holding, subnet)
		}
	}
	return holding
}

func (b *bystanders) find(address netip.Addr, least neighbors.Presence) (links.Subnet, bool) {
	for _, subnet := range b.subnets(address) {
		if !subnet.NoARP && b.presence(address, subnet) >= least {
			return subnet, true
		}
	}
	return links.Subnet{}, false
}

func (b *bystanders) presence(address netip.Addr, subnet links.Subnet) neighbors.Presence {
	presence, err := b.forwarding.neighbors.Presence(subnet.Index, address)
	b.health.failed(report.PartNeighbors, err)
	return presence
}

func (b *bystanders) solicit(address netip.Addr, subnet links.Subnet) {
	if !subnet.NoARP {
		b.health.failed(report.PartNeighbors, b.forwarding.neighbors.Solicit(subnet.Index, address))
	}
}

// isNode reports whether meshd has lately been heard from the address.
func (b *bystanders) isNode(address netip.Addr) bool {
	for n := range b.heard(b.now()) {
		if n.Address == address || n.Node == address {
			return true
		}
	}
	return false
}
