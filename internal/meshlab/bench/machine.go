package bench

import (
	"fmt"
	"os"
)

// watchMachine returns a function that gives the percentage of all CPUs' time that has been used since, or 0 if it is unknown.
func watchMachine() func() float64 {
	busy, all := cpuTicks()
	return func() float64 {
		busyNow, allNow := cpuTicks()
		return 100 * float64(busyNow-busy) / float64(max(allNow-all, 1))
	}
}

func cpuTicks() (busy, all int64) {
	text, _ := os.ReadFile("/proc/stat")
	var user, nice, system, idle, waiting, irq, softIRQ, stolen int64
	_, _ = fmt.Sscanf(string(text), "cpu %d %d %d %d %d %d %d %d", &user, &nice, &system, &idle, &waiting, &irq, &softIRQ, &stolen)
	busy = user + nice + system + irq + softIRQ + stolen
	return busy, busy + idle + waiting
}

// neighborsPerDaemon leaves room for the entries that a moving node has yet to forget.
const neighborsPerDaemon = 32

// Advice says how to make room if the kernel's neighbor tables, which all namespaces share, are too small for the plan.
// Their limits can be seen only before lab.Enter.
func (p Plan) Advice() string {
	need := p.Processes() * neighborsPerDaemon
	for _, family := range []string{"ipv4", "ipv6"} {
		text, _ := os.ReadFile("/proc/sys/net/" + family + "/neigh/default/gc_thresh3")
		var limit int
		if _, err := fmt.Sscan(string(text), &limit); err == nil && limit < need {
			return fmt.Sprintf("The kernel keeps only %d neighbors for all labs together, and drops packets beyond that. For sound figures, first run:\n"+
				"  sysctl -w net.ipv4.neigh.default.gc_thresh3=%d net.ipv6.neigh.default.gc_thresh3=%[2]d", limit, need)
		}
	}
	return ""
}
