package sim_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"meshd/internal/meshlab/sim"
	"meshd/internal/proto"
	"meshd/internal/proto/mode"
	"meshd/internal/proto/nodeinfo"
	"meshd/internal/proto/wire"
)

func nameOf(n *sim.Node) string { return fmt.Sprint("roof-", n.Index) }

func describe(n *sim.Node, name string) {
	n.Tell(proto.Described{Description: nodeinfo.Description{Name: name, Version: "v1.2.3-45-g6789abc", Interfaces: []string{"wlan0"}}})
}

// startNamed starts the nodes under a policy, and lets their links settle.
func startNamed(net *sim.Network, policy mode.Policy) {
	for _, n := range net.Nodes {
		n.Settings.Mode.Policy = policy
	}
	net.Start()
	net.Run(time.Second)
	for _, n := range net.Nodes {
		describe(n, nameOf(n))
	}
	net.Run(20 * time.Second)
}

// callRoll has the nodes ask at once, and returns how long it took until all were done.
func callRoll(net *sim.Network, askers ...*sim.Node) (took time.Duration) {
	for _, n := range askers {
		n.Tell(proto.RollCallWanted{})
	}
	const step = 50 * time.Millisecond
	for ; slices.ContainsFunc(askers, func(n *sim.Node) bool { return n.Engine.Asking() }); took += step {
		net.Run(step)
	}
	return took
}

// listed counts the nodes that have answered under their right names.
func listed(net *sim.Network, asker *sim.Node) (count int) {
	for _, found := range asker.Engine.Nodes(asker.Uptime()) {
		if found.State == nodeinfo.Answered && slices.ContainsFunc(net.Nodes, func(n *sim.Node) bool { return n.Addr == found.Address && nameOf(n) == found.Name }) {
			count++
		}
	}
	return count
}

func stateOf(asker, n *sim.Node) (_ nodeinfo.Node, known bool) {
	for _, found := range asker.Engine.Nodes(asker.Uptime()) {
		if found.Address == n.Addr {
			return found, true
		}
	}
	return nodeinfo.Node{}, false
}

func bytesOf(net *sim.Network, kind wire.Kind) (bytes int) {
	for _, n := range net.Nodes {
		bytes += n.Sent[kind].Bytes
	}
	return bytes
}

func TestTwoHundredNodesAnswerThroughLossAndNoDataIsLost(t *testing.T) {
	t.Parallel()
	net := grid(20, 10)
	net.Tries = 7
	for _, n := range net.Nodes {
		n.Channel = sim.NewChannel(24, 6, 50)
		for _, link := range slices.Clone(n.Links()) {
			net.Join(n, link.To, 0.2)
		}
	}
	startNamed(net, mode.Reactive)
	n := net.Nodes
	// They end at the asker, pass it, and cross the middle of the mesh.
	var flows []*sim.Flow
	for _, ends := range [][2]int{{65, 0}, {60, 3}, {86, 113}} {
		flows = append(flows, net.Flow(n[ends[0]], n[ends[1]].Addr, 20))
		net.Run(17 * time.Millisecond) // flows in step would collide with each other
	}
	net.Run(5 * time.Second)
	before := len(flows[0].SentAt)
	took := callRoll(net, n[0])
	count, lost := listed(net, n[0]), 0
	for _, flow := range flows {
		flow.Stop()
	}
	net.Run(time.Second)
	for _, flow := range flows {
		flow.ArrivedAt = flow.ArrivedAt[before:]
		lost += flow.Lost()
	}
	t.Logf("%d listed in %v, with %d bytes for each node; %d of %d data packets lost", count, took, bytesOf(net, wire.KindNodes)/len(n), lost, 3*len(flows[0].ArrivedAt))
	if count < 198 || took > 10*time.Second || lost > 0 {
		t.Fail()
	}
}

func TestAllAnswerUnderEveryPolicyAndNothingIsSentUnasked(t *testing.T) {
	t.Parallel()
	for _, policy := range allPolicies {
		net := grid(5, 5)
		startNamed(net, policy)
		if unasked := bytesOf(net, wire.KindNodes); unasked > 0 {
			t.Errorf("%s: %d bytes before anyone asked", policy, unasked)
		}
		took := callRoll(net, net.Nodes[0])
		far, _ := stateOf(net.Nodes[0], net.Nodes[24])
		if count := listed(net, net.Nodes[0]); count != 25 || took > 2*time.Second || far.Hops != 8 {
			t.Errorf("%s: %d listed in %v, the last at %d hops", policy, count, took, far.Hops)
		}
	}
}

func allInRange(nodes int, mbit, multicastMbit, loss float64) *sim.Network {
	net := sim.New(nodes, 1)
	net.Tries = 7
	for i, n := range net.Nodes {
		n.Channel = sim.NewChannel(mbit, multicastMbit, 50)
		for _, other := range net.Nodes[:i] {
			net.Join(n, other, loss)
		}
	}
	return net
}

func TestACrowdAnswersOnOneChannel(t *testing.T) {
	t.Parallel()
	net := allInRange(24, 24, 6, 0.1)
	startNamed(net, mode.Reactive)
	took := callRoll(net, net.Nodes[0])
	if count := listed(net, net.Nodes[0]); count != len(net.Nodes) {
		t.Errorf("%d listed in %v", count, took)
	}
}

func TestACrowdOnASlowChannelAnswersAgainAndAgain(t *testing.T) {
	t.Parallel()
	net := allInRange(40, 2, 2, 0)
	startNamed(net, mode.Reactive)
	net.Run(25 * time.Second)
	for range 3 {
		net.Run(15 * time.Second)
		took := callRoll(net, net.Nodes[0])
		if count := listed(net, net.Nodes[0]); count != len(net.Nodes) || took > 3*time.Second {
			t.Errorf("%d listed in %v", count, took)
		}
	}
}

func TestTablesThatArePolledFloodOnceAndSearchForNobody(t *testing.T) {
	t.Parallel()
	net := grid(5, 1)
	startNamed(net, mode.Reactive)
	asker := net.Nodes[0]
	net.Intercept = func(_, to *sim.Node, packet proto.Packet) bool {
		return to == net.Nodes[3] && packet.Kind == wire.KindNodes && !packet.To.Address.IsValid()
	}
	asker.Tell(proto.NamesAsked{})
	net.Run(2 * time.Second)
	if _, routed := asker.Path(net.Nodes[3].Addr); routed || asker.Engine.Asking() || listed(net, asker) != 3 {
		t.Fatalf("%d listed; a route to the silent node: %v", listed(net, asker), routed)
	}
	if callRoll(net, asker); listed(net, asker) != 5 {
		t.Errorf("a roll call right after the table lists %d", listed(net, asker))
	}
	net.Run(10 * time.Second)
	before := bytesOf(net, wire.KindNodes)
	for range 100 {
		asker.Tell(proto.NamesAsked{})
		net.Run(20 * time.Second)
	}
	if spent := bytesOf(net, wire.KindNodes) - before; spent > 0 {
		t.Errorf("polling costs %d bytes", spent)
	}

	describe(net.Nodes[1], "mill")
	net.Run(5 * time.Second)
	if names := asker.Engine.Names(asker.Uptime()); names["mill"] != net.Nodes[1].Addr {
		t.Errorf("after a node is renamed: %v", names)
	}
}

func TestANodeThatDiesBeforeAnyoneAsksIsGone(t *testing.T) {
	t.Parallel()
	for policy, dead := range map[mode.Policy]int{mode.Reactive: 1, mode.Proactive: 3} { // a neighbor, and the end of a route
		net := grid(4, 1)
		for _, n := range net.Nodes {
			n.Settings.Mode.Policy = policy
			n.Start()
			describe(n, nameOf(n))
		}
		net.Run(time.Minute)
		net.Nodes[dead].Stop()
		net.Run(time.Hour)
		callRoll(net, net.Nodes[0])
		if found, _ := stateOf(net.Nodes[0], net.Nodes[dead]); found.State != nodeinfo.Gone || found.Silence < 50*time.Minute {
			t.Errorf("%s: %+v", policy, found)
		}
	}
}

func TestManyAskersShareOneRollCall(t *testing.T) {
	t.Parallel()
	cost := func(gap time.Duration, askers int) int {
		net := grid(5, 5)
		startNamed(net, mode.Reactive)
		for _, n := range net.Nodes[:askers] {
			for range 10 {
				n.Tell(proto.RollCallWanted{})
			}
			net.Run(gap)
		}
		net.Run(5 * time.Second)
		for _, n := range net.Nodes[:askers] {
			if count := listed(net, n); count != 25 {
				t.Errorf("%v apart, %v lists %d", gap, n, count)
			}
		}
		return bytesOf(net, wire.KindNodes)
	}
	// Each of 25 askers must be brought every card, which one asker's four hops on average do not pay for.
	one, inTurn, atOnce := cost(0, 1), cost(300*time.Millisecond, 25), cost(0, 25)
	t.Logf("one asker costs %d bytes, 25 in turn %d, and 25 in the same instant %d", one, inTurn, atOnce)
	if inTurn > 6*one || atOnce > 12*one {
		t.Fail()
	}
}

func TestANodeIsMissingThenGoneThenForgotten(t *testing.T) {
	t.Parallel()
	net := grid(3, 1)
	startNamed(net, mode.Reactive)
	asker, last := net.Nodes[0], net.Nodes[2]
	callRoll(net, asker)
	net.Run(10 * time.Second)

	last.Stop()
	for _, then := range []struct {
		wait time.Duration
		want nodeinfo.State
	}{{0, nodeinfo.Missing}, {10 * time.Minute, nodeinfo.Gone}, {23 * time.Hour, nodeinfo.Gone}} {
		net.Run(then.wait)
		callRoll(net, asker)
		if found, _ := stateOf(asker, last); found.State != then.want || found.Name != nameOf(last) || found.Silence < then.wait {
			t.Errorf("after %v: %+v", then.wait, found)
		}
	}
	net.Run(time.Hour)
	if found, known := stateOf(asker, last); known {
		t.Errorf("after a day: %+v", found)
	}
}

func TestNodesThatHearNoFloodAreCalledByUnicast(t *testing.T) {
	t.Parallel()
	net := grid(5, 1)
	startNamed(net, mode.Reactive)
	net.Intercept = func(_, to *sim.Node, packet proto.Packet) bool {
		return to == net.Nodes[2] && packet.Kind == wire.KindNodes && !packet.To.Address.IsValid()
	}
	callRoll(net, net.Nodes[0])
	if count := listed(net, net.Nodes[0]); count != 5 {
		t.Errorf("%d listed", count)
	}
}

func TestNamesAreKeptWhereNobodyAsksAndCostLittleAtRest(t *testing.T) {
	t.Parallel()
	net := grid(5, 5)
	for _, n := range net.Nodes {
		n.Settings.Nodes.KeepsNames = true
	}
	startNamed(net, mode.Reactive)
	late := net.Add()
	net.Join(late, net.Nodes[24], 0)
	late.Start()
	describe(late, nameOf(late))
	describe(net.Nodes[12], "mill")
	net.Run(15 * time.Second)
	names := net.Nodes[0].Engine.Names(net.Nodes[0].Uptime())
	if len(names) != 26 || names[nameOf(late)] != late.Addr || names["mill"] != net.Nodes[12].Addr {
		t.Fatalf("names: %v", names)
	}

	// The mesh is at rest now. What it sends in half an hour stands for the twelve hours after which the keepers ask again.
	net.Run(15 * time.Minute)
	sentDuring(net, 30*time.Minute)
	rest := 0
	for kind := range wire.Kinds {
		rest += 24 * bytesOf(net, kind)
	}
	if spent := bytesOf(net, wire.KindNodes); spent > 0 {
		t.Errorf("%d bytes for names in half an hour at rest", spent)
	}
	for _, n := range net.Nodes {
		callRoll(net, n)
		net.Run(100 * time.Millisecond)
	}
	spent := bytesOf(net, wire.KindNodes)
	t.Logf("with every node a keeper, a refresh adds %.1f%% to twelve hours at rest", 100*float64(spent)/float64(rest))
	if 10*spent > rest {
		t.Fail()
	}
}

func TestNoNodeTakesANameThatIsInUse(t *testing.T) {
	t.Parallel()
	net := grid(5, 1)
	n := net.Nodes
	startNamed(net, mode.Proactive)
	describe(n[3], "twin")
	describe(n[4], "twin")
	callRoll(net, n[0])
	net.Run(10 * time.Second)
	describe(n[1], nameOf(n[2]))
	describe(n[4], nameOf(n[0]))
	if _, taken := n[0].Engine.Names(n[0].Uptime())["twin"]; taken {
		t.Error("a name that two nodes brought at once stands for one of them")
	}
	callRoll(net, n[0])
	want := map[string]netip.Addr{nameOf(n[0]): n[0].Addr, nameOf(n[2]): n[2].Addr, "twin": n[3].Addr}
	if got := n[0].Engine.Names(n[0].Uptime()); fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func traceOf(net *sim.Network, from, to *sim.Node) (trace nodeinfo.Trace) {
	for from.Tell(proto.TraceWanted{Target: to.Addr}); !trace.Done; trace, _ = from.Engine.Trace(to.Addr) {
		net.Run(50 * time.Millisecond)
	}
	return trace
}

func TestATraceFollowsTheDataEachWayAndFindsTheBreak(t *testing.T) {
	t.Parallel()
	for _, policy := range []mode.Policy{mode.Proactive, mode.Reactive} {
		net := grid(4, 3)
		startNamed(net, policy)
		from, to := net.Nodes[0], net.Nodes[11]
		trace := traceOf(net, from, to)
		out, _ := from.Path(to.Addr)
		back, _ := to.Path(from.Addr)
		same := func(w wire.Waypoint, n *sim.Node) bool {
			return w.Node == n.Addr && w.Name == nameOf(n) && (w.Arrived || w.Interface == "wlan0")
		}
		if !trace.Reached || !slices.EqualFunc(trace.Out, out, same) || !slices.EqualFunc(trace.Back, back, same) {
			t.Fatalf("%s: data takes %v and %v, and the trace is %+v", policy, out, back, trace)
		}

		net.Intercept = func(_, at *sim.Node, packet proto.Packet) bool { return at == out[3] && packet.Kind == wire.KindNodes }
		if trace := traceOf(net, from, out[3]); trace.Reached || len(trace.Out) != 3 || trace.Out[2].Next != out[3].Addr {
			t.Errorf("%s: with %v deaf, the trace is %+v", policy, out[3], trace)
		}
	}
}

// The live map asks for both every few seconds. On a slow, full channel that uses up what routing can spare.
func TestAnOpenMapSeesNoBreakInASoundPath(t *testing.T) {
	t.Parallel()
	net := grid(5, 5)
	for _, n := range net.Nodes {
		for _, link := range n.Links() {
			link.Rate = 1e6
			n.SetLink(link)
		}
	}
	startNamed(net, mode.Proactive)
	from, to := net.Nodes[0], net.Nodes[24]
	net.Flow(from, to.Addr, 20)
	for _, n := range net.Nodes {
		n.Tell(proto.ChannelRead{Busy: 75})
	}
	for round := range 20 {
		callRoll(net, from)
		if trace := traceOf(net, from, to); len(trace.Back) == 0 || !trace.Back[len(trace.Back)-1].Arrived {
			t.Fatalf("trace %d has %d waypoints out and %d back", round, len(trace.Out), len(trace.Back))
		}
		net.Run(5 * time.Second)
	}
}
