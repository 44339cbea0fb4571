package daemon

import (
	"fmt"

	"meshd/internal/proto/neighbor"
)

const narrowSummary = "a link drops large packets"

// reportNarrowLinks lists a problem for each link that passes less than its interface's MTU.
func (d *daemon) reportNarrowLinks() {
	causes := map[topic]error{}
	for t := range d.health.problems {
		if t.summary == narrowSummary {
			causes[t] = nil
		}
	}
	for n := range d.engine.Neighbors(d.now()) {
		if n.MTU == 0 || n.State == neighbor.Lost {
			continue
		}
		iface := d.interfaces.mesh[n.Interface]
		causes[topic{narrowSummary, fmt.Sprintf("%v on %s", n.Address, iface.Name)}] = fmt.Errorf(
			"it passes %d bytes and the interface's MTU is %d, so it is avoided and routes over it carry its MTU; "+
				"give both ends the same MTU, and no more than what lies between them passes", n.MTU, iface.MTU)
	}
	for t, cause := range causes {
		d.health.set(t, cause)
	}
}
