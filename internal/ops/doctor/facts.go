package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/config"
	"meshd/internal/energy"
	"meshd/internal/kernel/cell"
	"meshd/internal/kernel/links"
	"meshd/internal/kernel/sysctls"
	"meshd/internal/kernel/tun"
	"meshd/internal/ops/control"
	"meshd/internal/ops/report"
	"meshd/internal/sensor/radio"
	"meshd/internal/transport/auth"
)

const batteryTimeout = 3 * time.Second

// Request is what the user has named. Any of it may be empty.
type Request struct {
	Interfaces     []string
	Config, Socket string
}

// Reading is a fact, or the reason why there is none.
type Reading[T any] struct {
	Value T
	Err   error
}

func reading[T any](value T, err error) Reading[T] { return Reading[T]{value, err} }

// Facts are all that is known of a node.
type Facts struct {
	OpenWrt    bool
	File       Reading[string] // the configuration file, if any
	Config     config.Config   // the defaults if there is no good file
	Daemon     Reading[report.Report]
	Interfaces Reading[[]Interface]
	RadioErr   error
	Wireless   []wifiInterface // on OpenWrt
	Sysctls    Reading[[]sysctls.Mismatch]
	Ruleset    Reading[[]*table]
	Legacy     []string // the tables of legacy iptables that are loaded
	TUNErr     error
	Battery    Reading[energy.Reading]
	SignalFile Signal
	Keys       Reading[[]auth.Key]
}

// Interface is what is known of one interface.
type Interface struct {
	links.Interface
	Radio                    *cell.Setup // nil unless it is wireless
	SoftBlocked, HardBlocked bool
	Holders                  []cell.Holder
	Signal                   Signal
}

// Signal is one look at a source of signal levels.
type Signal struct {
	Stations  int
	Condition radio.Condition
	Err       error
}

func probe(name, file string) Signal {
	stations, condition, err := radio.Probe(name, file)
	return Signal{len(stations), condition, err}
}

// Gather reads the machine.
func Gather(r Request) (f Facts) {
	_, err := os.Stat("/etc/openwrt_release")
	f.OpenWrt = err == nil
	f.Config, f.File = findSettings(r, config.UsualFiles)
	f.Daemon = reading(control.Ask(f.Config.Socket))
	if f.Daemon.Err != nil && errors.Is(unix.Access(f.Config.Socket, unix.W_OK), fs.ErrPermission) {
		f.Daemon.Err = fmt.Errorf("cannot ask meshd about its neighbors and problems: %s: %w", f.Config.Socket, fs.ErrPermission)
	}
	setups, err := cell.Setups()
	f.RadioErr = err
	f.Wireless = parseWireless(contents("/etc/config/wireless"))
	if len(f.Config.Interfaces) == 0 {
		f.Config.Interfaces = guessInterfaces(f.Daemon.Value.Status, setups)
	}
	f.Interfaces = reading(gatherInterfaces(f.Config, setups))
	f.Sysctls = reading(sysctls.Check(f.interfaceNames(), f.routesIPv6()))
	f.Ruleset = reading(readRuleset())
	f.Legacy = strings.Fields(contents("/proc/net/ip_tables_names"))
	f.TUNErr = tun.Check()
	f.Battery = readBattery(f.Config.Energy)
	if f.Config.RadioFile() != "" {
		f.SignalFile = probe("", f.Config.RadioFile())
	}
	f.Keys = reading(auth.ReadKeys(f.Config.Auth.KeyFiles))
	return f
}

func (f Facts) interfaceNames() (names []string) {
	for _, i := range f.Interfaces.Value {
		names = append(names, i.Name)
	}
	return names
}

func (f Facts) routesIPv6() bool {
	return f.Config.IPv6 && (slices.ContainsFunc(f.Interfaces.Value, func(i Interface) bool { return i.Address6.IsValid() }) ||
		slices.ContainsFunc(f.Daemon.Value.Routes, func(r report.Route) bool { return r.Prefix.Addr().Is6() }))
}

func findSettings(r Request, usual []string) (config.Config, Reading[string]) {
	cfg, file := config.Default(), Reading[string]{Value: cmp.Or(r.Config, config.Find(usual))}
	if file.Value != "" {
		switch loaded, err := config.Load(file.Value); {
		case err != nil:
			file.Err = err
		case r.Config == "" && r.Socket != "" && r.Socket != loaded.Socket:
			file.Value = "" // it is another daemon's
		default:
			cfg = loaded
		}
	}
	cfg.Socket = cmp.Or(r.Socket, cfg.Socket)
	if len(r.Interfaces) > 0 {
		cfg.Interfaces = r.Interfaces
	}
	return cfg, file
}

// guessInterfaces leaves out a router's access points, if it has a mesh interface too.
func guessInterfaces(status report.Status, setups []cell.Setup) (names []string) {
	for _, iface := range status.Interfaces {
		names = append(names, iface.Name)
	}
	if names != nil {
		return names
	}
	someMesh := slices.ContainsFunc(setups, func(s cell.Setup) bool { return s.Type.Meshes() })
	for _, s := range setups {
		if s.Type.Meshes() || !someMesh {
			names = append(names, s.Name)
		}
	}
	return names
}

func gatherInterfaces(cfg config.Config, setups []cell.Setup) (all []Interface, err error) {
	survey, err := links.Lookup(cfg.Interfaces, cfg.MeshPrefix6)
	for _, link := range examined(cfg, survey.Interfaces) {
		iface := Interface{Interface: link}
		if i := slices.IndexFunc(setups, func(s cell.Setup) bool { return s.Name == link.Name }); i >= 0 {
			iface.Radio, iface.Holders = &setups[i], cell.Holders(link.Name, link.Index)
			iface.SoftBlocked, iface.HardBlocked = blocked(link.Name, "soft"), blocked(link.Name, "hard")
			if cfg.RadioFile() == "" && link.State == links.Active {
				iface.Signal = probe(link.Name, "")
			}
		}
		all = append(all, iface)
	}
	return all, err
}

// examined leaves out the uplink and the idle matches of a pattern that has an active one, as the daemon does.
// A pattern with no match stands for a missing interface.
func examined(cfg config.Config, found []links.Interface) (chosen []links.Interface) {
	for _, pattern := range cfg.Interfaces {
		matches := slices.DeleteFunc(slices.Clone(found), func(i links.Interface) bool {
			return !links.Matches(pattern, i.Name) || i.Name == cfg.Gateway.Uplink && i.Name != pattern
		})
		if len(matches) == 0 && links.IsPattern(pattern) {
			matches = []links.Interface{{Name: pattern}}
		}
		someActive := slices.ContainsFunc(matches, func(i links.Interface) bool { return i.State == links.Active })
		for _, i := range matches {
			if (i.State == links.Active || !someActive) && !slices.Contains(chosen, i) {
				chosen = append(chosen, i)
			}
		}
	}
	return chosen
}

func blocked(name, how string) bool {
	dir := filepath.Join("/sys/class/net", name, "phy80211")
	entries, _ := os.ReadDir(dir) // without sysfs, a blocked interface is just down
	return slices.ContainsFunc(entries, func(e fs.DirEntry) bool {
		return strings.HasPrefix(e.Name(), "rfkill") && contents(filepath.Join(dir, e.Name(), how)) == "1"
	})
}

// contents is empty for a file that cannot be read.
func contents(path string) string {
	text, _ := os.ReadFile(path)
	return strings.TrimSpace(string(text))
}

func readBattery(source config.Energy) Reading[energy.Reading] {
	done := make(chan Reading[energy.Reading], 1)
	go func() { done <- reading(energy.Read(source.Sysfs, source.File)) }()
	select {
	case r := <-done:
		return r
	case <-time.After(batteryTimeout):
		return Reading[energy.Reading]{Err: fmt.Errorf("the battery's driver gave no answer in %v", batteryTimeout)}
	}
}
