package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"meshd/internal/kernel/cell"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/shell"
	"meshd/internal/ops/report"
)

const (
	wirelessCure = "give it mode 'mesh' or 'adhoc' in /etc/config/wireless and run wifi; logread says why a join fails"
	// A cure that joins a cell uses the defaults of meshd run --join meshd.
	exampleName, exampleMHz = "meshd", 2412
	soundMulticastMbit      = 12
	// Slower rates are those of 802.11b, at which a hello takes several times the airtime.
	leastMulticastMbit = 6
	fiveGHz            = 5000
)

func (i Interface) joined() bool {
	return i.Radio != nil && i.Radio.Type.Meshes() && i.State > links.NoCarrier
}

// kept is the cell that the running meshd keeps an interface in, or nil.
func (j *judge) kept(name string) *report.Cell {
	cells := j.Daemon.Value.Status.Cells
	if i := slices.IndexFunc(cells, func(c report.Cell) bool { return c.Interface == name }); i >= 0 {
		return &cells[i]
	}
	return nil
}

// joinCure offers commands only for a radio that meshd is not to set up, since it would undo them.
func (j *judge) joinCure(i Interface, byHand string) string {
	switch {
	case j.kept(i.Name) != nil:
		return "meshd is joining it, which can take 10 s; if something is in the way, a finding below says what"
	case j.Config.Join.Covers(i.Name):
		return "meshd joins it when it runs with these settings"
	}
	return j.cure(byHand, wirelessCure)
}

// joinCommand has sound settings, as far as the driver takes them.
func joinCommand(i Interface, t cell.Type, name string, mhz int) string {
	width := "NOHT"
	if i.Radio.Hardware.HT(t, mhz) {
		width = "HT20"
	}
	if t == cell.MeshPoint {
		return fmt.Sprintf("iw dev %s mesh join %s freq %d %s mcast-rate %d mesh_fwding=0 mesh_nolearn=1", shell.Word(i.Name), name, mhz, width, soundMulticastMbit)
	}
	return fmt.Sprintf("iw dev %s ibss join %s %d %s fixed-freq mcast-rate %d", shell.Word(i.Name), name, mhz, width, soundMulticastMbit)
}

// rejoinCommand keeps the cell. The kernel does not tell a mesh ID.
func rejoinCommand(i Interface) string {
	r := i.Radio
	if r.Type == cell.MeshPoint {
		return fmt.Sprintf("iw dev %s mesh leave; %s", shell.Word(i.Name), joinCommand(i, r.Type, "MESH_ID", r.MHz))
	}
	return fmt.Sprintf("iw dev %s ibss leave; %s", shell.Word(i.Name), joinCommand(i, r.Type, shell.Word(r.SSID), r.MHz))
}

func (j *judge) cell(i Interface) {
	r := i.Radio
	switch {
	case !r.Type.Meshes() && j.links(i.Name) > 0:
		j.add(Note, "type", i.Name, fmt.Sprintf("is in %s mode, where all traffic crosses the access point", r.Type), "")
	case !r.Type.Meshes():
		j.add(Error, "type", i.Name, fmt.Sprintf("is in %s mode, not ad hoc or 802.11s", r.Type),
			j.joinCure(i, fmt.Sprintf("give meshd run --join NAME, or by hand: ip link set %[1]s down; iw dev %[1]s set type ibss; ip link set %[1]s up; %s",
				shell.Word(i.Name), joinCommand(i, cell.AdHoc, exampleName, exampleMHz))))
	case i.State == links.Down: // which says enough, and a join would fail
	case !i.joined():
		j.add(Error, "cell", i.Name, fmt.Sprintf("is in %s mode but has joined no cell", r.Type),
			j.joinCure(i, "give meshd run --join NAME, or use the same values on every node, such as: "+joinCommand(i, r.Type, exampleName, exampleMHz)))
	case r.Type == cell.MeshPoint:
		j.add(OK, "cell", i.Name, fmt.Sprintf("802.11s on %s; that and the mesh ID must match on every node", frequency(r.Cell)), "")
	default:
		j.adHocCell(i)
	}
	if r.Err != nil {
		j.add(Unchecked, "cell", i.Name, "the driver did not answer every question: "+r.Err.Error(), "")
	}
}

func (j *judge) adHocCell(i Interface) {
	ours := i.Radio.Cell
	j.add(OK, "cell", i.Name, fmt.Sprintf("ad hoc %q, %s; all must match on every node", ours.SSID, place(ours)), "")
	split := slices.IndexFunc(i.Radio.Others, func(c cell.Cell) bool { return c.SSID == ours.SSID && c != ours })
	if split < 0 || ours.BSSID == "" || ours.MHz == 0 {
		return
	}
	// A cell with a fixed BSSID never merges, and a Raspberry Pi ignores one.
	theirs := i.Radio.Others[split]
	cure := j.cure("leave the BSSID free, so that cells can merge; on every node: "+rejoinCommand(i),
		"set the same channel, and no bssid, in /etc/config/wireless on every node")
	if j.kept(i.Name) != nil {
		cure = fmt.Sprintf("give every node the same channel and no fixed BSSID; if it stays split and has no Raspberry Pi, give them all join.bssid = %q", theirs.BSSID)
	}
	j.add(Warning, "cell", i.Name, fmt.Sprintf("the cell is split: other nodes have %q with %s", ours.SSID, place(theirs)), cure)
}

func place(c cell.Cell) string { return "BSSID " + cmp.Or(c.BSSID, "unknown") + " on " + frequency(c) }

func frequency(c cell.Cell) string {
	if c.MHz == 0 {
		return "an unknown frequency"
	}
	return fmt.Sprint(c.MHz, " MHz")
}

func (j *judge) holders(i Interface) {
	for _, h := range i.Holders {
		cure := j.cure(h.Cure(i.Name), wirelessCure)
		switch {
		case !i.joined():
			j.add(Warning, "holder", i.Name, h.String()+", and can keep it out of the cell", cure)
		case j.OpenWrt && h.Program == "wpa_supplicant":
			j.add(OK, "holder", i.Name, h.String()+", as it should for an encrypted mesh", "")
		default:
			j.add(Note, "holder", i.Name, h.String()+"; that is right only if it was set up to join this cell", cure)
		}
	}
}

func (j *judge) tuning(i Interface) {
	r, set := i.Radio, "iw dev "+shell.Word(i.Name)+" set "
	if r.PowerSaving {
		off := "power_save off"
		if r.Type == cell.MeshPoint {
			off = "mesh_param mesh_power_mode=active"
		}
		j.add(Warning, "power_saving", i.Name, "the radio dozes, which delays and loses packets", set+off)
	}
	if !i.joined() { // until then, it shows the kernel's defaults
		return
	}
	if r.Forwarding {
		j.add(Warning, "mesh_fwding", i.Name, "802.11s forwards frames itself, so distant nodes pass for neighbors and meshd does not choose the path",
			j.cure(set+"mesh_param mesh_fwding=0", "set mesh_fwding '0' in /etc/config/wireless and run wifi"))
	}
	if r.PathDiscovery {
		off := set + "mesh_param mesh_nolearn=1"
		j.add(Warning, "mesh_nolearn", i.Name, "802.11s looks for a path to a neighbor after each pause, and a lost request looks like a dead link",
			j.cure(off, "have a script in /etc/hotplug.d/iface run this at each ifup: "+off))
	}
	if r.NoHT && r.Hardware.HT(r.Type, r.MHz) {
		j.add(Warning, "ht", i.Name, "it joined without 802.11n, which the radio has, so it sends at 54 Mbit/s at most and aggregates no frames",
			j.cure("join again with HT20: "+rejoinCommand(i), "set htmode 'HT20' for the radio in /etc/config/wireless and run wifi"))
	}
	j.multicastRate(i)
}

// multicastRate goes by whatever set the rate, since the kernel does not tell it.
func (j *judge) multicastRate(i Interface) {
	const check = "mcast_rate"
	judge := func(mbit float64, source, cure string) {
		if mbit >= leastMulticastMbit {
			j.add(OK, check, i.Name, fmt.Sprintf("%g Mbit/s, %s", mbit, source), "")
		} else {
			j.add(Warning, check, i.Name, fmt.Sprintf("multicast goes at %g Mbit/s, %s; hellos then take much airtime, and reach nodes too far away for data", mbit, source), cure)
		}
	}
	uciCure := fmt.Sprintf("set mcast_rate '%d' for the interface in /etc/config/wireless and run wifi", 1000*soundMulticastMbit)
	kept, section := j.kept(i.Name), findWifiInterface(j.Wireless, i)
	switch {
	case i.Radio.Driver.Name == "brcmfmac":
		j.add(Note, check, i.Name, "this driver leaves the multicast rate to its firmware, whatever is set", "")
	case kept != nil && kept.Joined:
		judge(kept.MulticastMbit, "as meshd has set it", fmt.Sprint("set join.multicast_mbit = ", soundMulticastMbit))
	case section != nil && section.multicastKbit > 0:
		judge(float64(section.multicastKbit)/1000, "as /etc/config/wireless says", uciCure)
	case i.Radio.MHz > fiveGHz:
		j.add(OK, check, i.Name, "at least 6 Mbit/s, as always on 5 GHz", "")
	case section != nil:
		judge(1, "since /etc/config/wireless sets no mcast_rate", uciCure)
	default:
		j.add(Unchecked, check, i.Name, "multicast goes at a slow 1 Mbit/s unless a rate was set, which the kernel does not tell",
			fmt.Sprintf("if none was: iw dev %s set mcast_rate %d", shell.Word(i.Name), soundMulticastMbit))
	}
}
