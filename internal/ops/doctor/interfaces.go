package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"meshd/internal/kernel/links"
	"meshd/internal/sensor/radio"
)

const (
	wirelessCure = "give it mode 'mesh' or 'adhoc' in /etc/config/wireless and run wifi; logread says why a join fails"
	exampleCell  = "mesh 2412 fixed-freq 02:ca:fe:00:00:01"
)

func (i Interface) joined() bool {
	return i.Radio != nil && i.Radio.Type.Meshes() && i.State > links.NoCarrier
}

func (j *judge) interfaces() {
	j.failed(j.RadioErr, Unchecked, "cell", "")
	if j.failed(j.Interfaces.Err, Unchecked, "interface", "") {
		return
	}
	if len(j.Interfaces.Value) == 0 {
		j.add(Error, "interface", "", "no interface is named, and this machine has no wireless one",
			"look for the radio's driver in dmesg, or name an interface: meshd doctor eth0")
	}
	for _, i := range j.Interfaces.Value {
		j.link(i)
		j.address(i)
		if i.Radio != nil {
			j.cell(i)
			j.holders(i)
			j.tuning(i)
			j.signal(i)
		}
	}
}

func (j *judge) link(i Interface) {
	switch {
	case i.State == links.Missing:
		j.add(Error, "interface", i.Name, "does not exist", "plug it in, or find its name with: ip link")
	case i.HardBlocked:
		j.add(Error, "rfkill", i.Name, "the radio is blocked by a switch or by firmware", "turn the wireless switch on")
	case i.SoftBlocked:
		j.add(Error, "rfkill", i.Name, "the radio is blocked, as on a Raspberry Pi that has no wireless country yet", "rfkill unblock wifi")
	case i.State == links.Down:
		j.add(Error, "interface", i.Name, "is down", "ip link set "+word(i.Name)+" up")
	case i.Radio != nil:
		j.add(OK, "interface", i.Name, "is up", "")
	case i.State == links.NoCarrier:
		j.add(Error, "interface", i.Name, "has no carrier", "check the cable, and the other end")
	default:
		j.add(OK, "interface", i.Name, "is up; not known as a radio, so no cell is checked", "")
	}
}

func (j *judge) address(i Interface) {
	prefix := j.Config.MeshPrefix
	inside := func(i Interface) bool { return prefix.Contains(i.Address.Addr()) }
	assign := j.cure("give it one that no other node has, such as: ip address add 10.77.0.1/16 dev "+word(i.Name),
		"give it a static address of its own in /etc/config/network, outside any bridge")
	switch {
	case i.State == links.Missing:
	case !i.Address.IsValid():
		j.add(Error, "address", i.Name, "has no IPv4 address", assign)
	case prefix.IsValid() && !slices.ContainsFunc(j.Interfaces.Value, inside):
		j.add(Error, "address", i.Name, fmt.Sprintf("%s is outside mesh_prefix %s", i.Address, prefix), "change the address or mesh_prefix")
	case !prefix.IsValid() && i.Address.Addr().IsLinkLocalUnicast():
		j.add(Warning, "address", i.Name, i.Address.String()+" looks like a DHCP client's fallback", assign)
	case !prefix.IsValid() && i.Address.IsSingleIP() && j.Daemon.Err != nil: // a daemon knows its own mesh_prefix
		j.add(Warning, "address", i.Name, i.Address.String()+" has no subnet, so reactive nodes cannot be found", "set mesh_prefix")
	default:
		j.add(OK, "address", i.Name, i.Address.String(), "")
	}
}

func (j *judge) cell(i Interface) {
	r, name := i.Radio, word(i.Name)
	join := "iw dev " + name + " ibss join " + exampleCell
	if r.Type == radio.MeshPoint {
		join = "iw dev " + name + " mesh join mesh freq 2412 NOHT mesh_fwding=0"
	}
	switch {
	case !r.Type.Meshes() && j.links(i.Name) > 0:
		j.add(Note, "type", i.Name, fmt.Sprintf("is in %s mode, where all traffic crosses the access point", r.Type), "")
	case !r.Type.Meshes():
		j.add(Error, "type", i.Name, fmt.Sprintf("is in %s mode, not ad hoc or 802.11s", r.Type),
			j.cure(fmt.Sprintf("ip link set %[1]s down; iw dev %[1]s set type ibss; ip link set %[1]s up; %s", name, join), wirelessCure))
	case i.State == links.Down: // which says enough, and a join would fail
	case !i.joined():
		j.add(Error, "cell", i.Name, fmt.Sprintf("is in %s mode but has joined no cell", r.Type),
			j.cure("use the same values on every node, such as: "+join, wirelessCure))
	case r.Type == radio.MeshPoint:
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
	split := slices.IndexFunc(i.Radio.Others, func(c radio.Cell) bool { return c.SSID == ours.SSID && c != ours })
	if split >= 0 && ours.BSSID != "" && ours.MHz != 0 {
		j.add(Warning, "cell", i.Name, fmt.Sprintf("the cell is split: other nodes have %q with %s", ours.SSID, place(i.Radio.Others[split])),
			j.cure(fmt.Sprintf("on every node: iw dev %[1]s ibss leave; iw dev %[1]s ibss join %s %d fixed-freq %s",
				word(i.Name), word(ours.SSID), ours.MHz, ours.BSSID),
				"set the same bssid and channel in /etc/config/wireless on every node"))
	}
}

func place(c radio.Cell) string { return "BSSID " + cmp.Or(c.BSSID, "unknown") + " on " + frequency(c) }

func frequency(c radio.Cell) string {
	if c.MHz == 0 {
		return "an unknown frequency"
	}
	return fmt.Sprint(c.MHz, " MHz")
}

func (j *judge) tuning(i Interface) {
	set := "iw dev " + word(i.Name) + " set "
	// Until it joins, an 802.11s interface shows the kernel's defaults.
	if i.Radio.Forwarding && i.joined() {
		j.add(Warning, "mesh_fwding", i.Name, "802.11s forwards frames itself, so distant nodes pass for neighbors and meshd does not choose the path",
			j.cure(set+"mesh_param mesh_fwding=0", "set mesh_fwding '0' in /etc/config/wireless and run wifi"))
	}
	if i.Radio.PowerSaving {
		off := "power_save off"
		if i.Radio.Type == radio.MeshPoint {
			off = "mesh_param mesh_power_mode=active"
		}
		j.add(Warning, "power_saving", i.Name, "the radio dozes, which delays and loses packets", set+off)
	}
}

func (j *judge) signal(i Interface) {
	if j.Config.RadioFile() != "" || i.State != links.Active {
		return
	}
	switch s := i.Signal; {
	case s.Condition == radio.Working:
		j.add(OK, "signal", i.Name, fmt.Sprint("stations listed by the driver: ", s.Stations), "")
	case s.Condition == radio.NoStations && j.links(i.Name) == 0:
		j.add(Note, "signal", i.Name, "the driver lists no stations: none is in the cell, or it cannot tell", "")
	default:
		j.add(Note, "signal", i.Name, s.Condition.String()+", so fading links are not predicted", "none is needed; signal.file can supply levels")
	}
}
