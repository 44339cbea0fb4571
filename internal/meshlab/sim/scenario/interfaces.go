package scenario

import (
	"cmp"
	"slices"

	"meshd/internal/meshlab/sim"
)

// cable is a [[link]] table, with the interface at each of its ends.
type cable struct {
	linkTable
	ends [2]*sim.Interface
}

// newChannel returns nil for the ideal air.
func (r radio) newChannel() *sim.Channel {
	if !r.airtime {
		return nil
	}
	c := sim.NewChannel(r.rate, r.multicastRate, r.queue)
	if r.standard != "" {
		c = r.standard.Channel(r.rate, r.multicastRate, r.queue)
	}
	c.QueueTime = r.queueTime
	return c
}

// fitRadios gives the node a radio for each of its channels. They are its first interfaces.
func (r *Run) fitRadios(n *Node) {
	for len(n.Interfaces) < len(n.spec.channels) {
		n.AddInterface()
	}
	for _, radio := range n.Interfaces {
		radio.Channel, radio.Readings = r.channel, cmp.Or(n.spec.readings, r.scenario.radio.readings)
	}
	r.severalChannels = r.severalChannels || !slices.Equal(n.spec.channels, firstChannel)
}

func (r *Run) layCables() {
	for _, l := range r.scenario.links {
		c := cable{linkTable: l.linkTable}
		for i, node := range l.nodes {
			c.ends[i] = r.Nodes[node].AddInterface()
			c.ends[i].Wired, c.ends[i].Readings = true, sim.NoReadings
		}
		r.cables = append(r.cables, c)
	}
}

func (r *Run) linkCables() {
	for _, c := range r.cables {
		for i, from := range c.ends {
			to := c.ends[1-i]
			link := sim.Link{To: to.Node, Interface: to.Number, Loss: c.lossPercent / 100, Rate: 1e6 * c.mbit, Delay: c.delay}
			if r.cuts[pairOf(from.Node.Index, to.Node.Index)] {
				link.Loss = 1
			}
			from.SetLink(link)
		}
	}
}

// linkRadios takes the links that a node would have if all had one radio on one channel. It gives each of
// its radios a copy of each for every radio at the far end that is on the same channel, and for those beside it.
func (r *Run) linkRadios(n *Node, reach []sim.Link) {
	if !r.severalChannels {
		n.SetLinks(reach)
		return
	}
	beside := sim.Link{To: n.Node}
	if r.Placed {
		beside.Signal = topSignal
	}
	reach = append(slices.Clone(reach), beside)
	for number, channel := range n.spec.channels {
		var links []sim.Link
		for _, link := range reach {
			for theirs, theirChannel := range r.Nodes[link.To.Index].spec.channels {
				if theirChannel == channel && (link.To != n.Node || theirs != number) {
					link.Interface = theirs
					links = append(links, link)
				}
			}
		}
		n.Interfaces[number].SetLinks(links)
	}
}
