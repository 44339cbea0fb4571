//go:build radio

package hwsim

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/vishvananda/netlink"

	"meshd/internal/meshlab/lab"
)

// Mode is the way radios form a cell.
type Mode struct {
	Name string
	kind string // iw's name for the interface type
	join string // what follows "iw dev NAME"
}

// The modes that meshd runs over.
var (
	IBSS = Mode{"IBSS", "ibss", "ibss join mesh 2412 fixed-freq 02:ca:fe:00:00:01"}
	// Mesh is 802.11s with its own forwarding off.
	Mesh = Mode{"802.11s", "mp", "mesh join mesh freq 2412 NOHT mesh_fwding=0"}
	// Idle is a radio as Linux first presents it, in no cell.
	Idle = Mode{"idle", "managed", ""}
)

type radio struct {
	node  *lab.Node
	owner *socket // the radio lasts until it is closed

	multicastRate byte // of its last data frame to a group, as an index
	cellRank      int  // of the BSSID in its last beacon
}

type driver struct {
	medium *Medium
	mode   Mode
}

// Driver makes interfaces on this medium, for lab.Node.AddInterface.
func (m *Medium) Driver(mode Mode) lab.Driver { return driver{m, mode} }

// Create makes the radio here and then moves it, since the kernel gives each
// radio to the medium of the namespace where it was made.
func (d driver) Create(i *lab.Interface) error {
	name := fmt.Sprintf("%v-%s", i.Node, i.Name)
	owner, err := newRadio(name, mac(i.MAC))
	if err != nil {
		return fmt.Errorf("make a radio: %w", err)
	}
	d.medium.mu.Lock()
	d.medium.radios[mac(i.MAC)] = &radio{node: i.Node, owner: owner}
	d.medium.mu.Unlock()
	if err := iw(fmt.Sprintf("phy %s interface add %s type %s", name, i.Name, d.mode.kind)); err != nil {
		return err
	}
	return iw(fmt.Sprintf("phy %s set netns name /proc/%d/fd/%d", name, os.Getpid(), int(i.Node.Namespace)))
}

// Activate joins the cell, which an interface leaves whenever it goes down.
func (d driver) Activate(i *lab.Interface) error {
	if d.mode == Idle {
		return nil
	}
	if err := i.Node.Do(func() error { return iw("dev " + i.Name + " " + d.mode.join) }); err != nil {
		return err
	}
	return lab.Wait(time.Minute, func() error {
		link, err := i.Node.Netlink.LinkByName(i.Name)
		if err == nil && link.Attrs().OperState != netlink.OperUp {
			return fmt.Errorf("it is still %v", link.Attrs().OperState)
		}
		return err
	})
}

func (d driver) Destroy(i *lab.Interface) error {
	d.medium.mu.Lock()
	r := d.medium.radios[mac(i.MAC)]
	delete(d.medium.radios, mac(i.MAC))
	d.medium.mu.Unlock()
	if r == nil {
		return os.ErrNotExist
	}
	r.owner.close()
	return nil
}

// LimitRates leaves a radio only these bit rates, in Mbit/s. mac80211 wants one of the cell's basic rates among them, such as 1.
func LimitRates(i *lab.Interface, mbit ...int) error {
	command := "dev " + i.Name + " set bitrates legacy-2.4"
	for _, rate := range mbit {
		command += fmt.Sprint(" ", rate)
	}
	return i.Node.Do(func() error { return iw(command) })
}

func iw(command string) error {
	if output, err := exec.Command("iw", strings.Fields(command)...).CombinedOutput(); err != nil {
		return fmt.Errorf("iw %s: %w: %s", command, err, bytes.TrimSpace(output))
	}
	return nil
}
