package doctor

import (
	"fmt"
	"slices"

	"meshd/internal/config"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/shell"
	"meshd/internal/sensor/radio"
)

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
	case links.IsPattern(i.Name):
		j.add(Error, "interface", i.Name, "matches nothing", "compare it with the names in: ip link")
	case i.State == links.Missing:
		j.add(Error, "interface", i.Name, "does not exist", "plug it in, or find its name with: ip link")
	case i.HardBlocked:
		j.add(Error, "rfkill", i.Name, "the radio is blocked by a switch or by firmware", "turn the wireless switch on")
	case i.SoftBlocked:
		j.add(Error, "rfkill", i.Name, "the radio is blocked, as on a Raspberry Pi that has no wireless country yet", "rfkill unblock wifi")
	case i.State == links.Down:
		j.add(Error, "interface", i.Name, "is down", "ip link set "+shell.Word(i.Name)+" up")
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
	assign := j.cure("give it one that no other node has, such as: ip address add 10.77.0.1/16 dev "+shell.Word(i.Name)+`; or set address = "auto"`,
		"give it a static address of its own in /etc/config/network, outside any bridge; or set option address 'auto'")
	switch {
	case i.State == links.Missing:
	case j.Daemon.Err == nil && j.Daemon.Value.Status.AutoAddress && i.Address.Addr() == j.Daemon.Value.Status.Address:
		j.add(OK, "address", i.Name, i.Address.String()+", automatic", "")
	case j.Daemon.Err != nil && !i.Address.IsValid() && j.Config.AutoAddresses(i.Name):
		j.add(OK, "address", i.Name, fmt.Sprintf("meshd will pick one in %v when it starts", j.Config.AutoPrefix()), "")
	case !i.Address.IsValid():
		j.add(Error, "address", i.Name, "has no IPv4 address", assign)
	case prefix.IsValid() && j.Config.Address != config.AddressAuto && !slices.ContainsFunc(j.Interfaces.Value, inside):
		j.add(Error, "address", i.Name, fmt.Sprintf("%s is outside mesh_prefix %s", i.Address, prefix), "change the address or mesh_prefix")
	case !prefix.IsValid() && i.Address.Addr().IsLinkLocalUnicast():
		j.add(Warning, "address", i.Name, i.Address.String()+" looks like a DHCP client's fallback", assign)
	case !prefix.IsValid() && i.Address.IsSingleIP() && j.Daemon.Err != nil: // a daemon knows its own mesh_prefix
		j.add(Warning, "address", i.Name, i.Address.String()+" has no subnet, so reactive nodes cannot be found", "set mesh_prefix")
	default:
		j.add(OK, "address", i.Name, i.Address.String(), "")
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
