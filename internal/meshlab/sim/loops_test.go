package sim

import (
	"testing"
	"time"

	"meshd/internal/proto"
	"meshd/internal/proto/route"
)

// loopAfterRestart has a route through b to a destination that b, after a restart, routes back through a.
// The engines know nothing of that destination, so they leave the loop standing, as a faulty engine would.
func loopAfterRestart(t *testing.T) (net *Network, a, b *Node) {
	t.Helper()
	net = New(3, 1)
	a, b = net.Nodes[0], net.Nodes[1]
	net.Join(a, b, 0)
	a.Start()
	b.Start()
	net.Run(5 * time.Second)
	to := route.Host(net.Nodes[2].Addr)
	a.changeRoute(proto.RouteChange{Prefix: to, Via: a.linkFrom(b.Interface)})

	b.SetLink(Link{To: a, Loss: 1})
	b.Start()
	net.Run(10 * time.Second)
	b.changeRoute(proto.RouteChange{Prefix: to, Via: b.linkFrom(a.Interface)})
	net.Run(time.Second)
	if loops, _ := a.loops(to); !loops || len(net.Loops) > 0 {
		t.Fatalf("before a has heard of the restart: a loop stands: %v; reported: %v", loops, net.Loops)
	}
	return net, a, b
}

func TestARestartExcusesALoopOnlyUntilItIsHeardOf(t *testing.T) {
	t.Parallel()
	net, a, b := loopAfterRestart(t)
	net.Join(a, b, 0)
	net.Run(30 * time.Second)
	if len(net.Loops) != 1 {
		t.Errorf("loops: %v", net.Loops)
	}
}

func TestARestartThatIsNeverHeardOfExcusesALoopOnlyWhileOffersLast(t *testing.T) {
	t.Parallel()
	net, _, _ := loopAfterRestart(t)
	net.Run(route.Memory - time.Minute)
	early := len(net.Loops)
	net.Run(time.Minute)
	if early != 0 || len(net.Loops) != 1 {
		t.Errorf("%d loops within the limit, and then %v", early, net.Loops)
	}
}
