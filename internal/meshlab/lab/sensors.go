package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// SetBattery puts the node on a discharging battery. Until then it has none.
func (n *Node) SetBattery(percent int) {
	battery := filepath.Join(powerSupplyDir, "BAT0")
	n.check("add a battery", os.MkdirAll(n.file(battery), 0o755))
	// The type comes last, so that a reader never finds half a battery.
	for _, file := range [][2]string{{"capacity", strconv.Itoa(percent)}, {"present", "1"}, {"status", "Discharging"}, {"type", "Battery"}} {
		n.replaceFile(filepath.Join(battery, file[0]), file[1]+"\n")
	}
}

// SetSignals replaces the node's signal file with a reading for each interface of the given neighbors.
func (n *Node) SetSignals(dBm map[*Node]float64) {
	var lines []string
	for neighbor, signal := range dBm {
		for _, i := range neighbor.Interfaces {
			lines = append(lines, fmt.Sprintf("%v %.1f\n", i.MAC, signal))
		}
	}
	slices.Sort(lines)
	n.replaceFile(signalFile, strings.Join(lines, ""))
}

func (n *Node) replaceFile(name, text string) {
	draft := n.file("draft")
	n.check("write "+name, os.WriteFile(draft, []byte(text), 0o644))
	n.check("replace "+name, os.Rename(draft, n.file(name)))
}
