//go:build radio || arch

package vm

import "strings"

// machine is a kind of guest.
type machine struct {
	tag       string // the build tag of its tests
	install   string // the command that prepares for it
	cache     string // where that puts Debian's kernel, from the repository's root
	qemu      []string
	arguments string   // of the kernel
	modules   []string // loaded at boot, with what they depend on; the guest cannot load others on demand

	// These are for a foreign architecture.
	goEnv []string
	deb   string // the architecture of meshd's Debian package, if there is one
}

func (m machine) foreign() bool { return m.goEnv != nil }

var pc = machine{
	tag: "radio", install: "test/radio/install.sh", cache: ".cache/radio",
	// The guest's clock gains a nanosecond for each instruction and skips idle
	// time, so load on this machine never looks like a stalled node.
	qemu:      strings.Fields("qemu-system-x86_64 -m 768 -icount shift=0,sleep=off"),
	arguments: "console=ttyS0",
	modules:   modules,
}

// foreignMachines go by Debian's names. Like the PC, they keep time by instructions where they can.
var foreignMachines = map[string]machine{
	// This one keeps real time, since it does not boot with -icount. With precise timers, the Go runtime's
	// naps of 20 µs would take half of the emulated CPU whenever a program is busy.
	"mipsel": {
		qemu: strings.Fields("qemu-system-mipsel -M malta -cpu 24Kc -m 64"), arguments: "console=ttyS0 highres=off",
		goEnv: []string{"GOARCH=mipsle", "GOMIPS=softfloat", "GOFLAGS=-trimpath -gcflags=all=-l"}, // as for OpenWrt
	},
	"armhf": {
		qemu: strings.Fields("qemu-system-arm -M virt,highmem=off -cpu cortex-a7 -m 512 -icount shift=1,sleep=off"), arguments: "console=ttyAMA0",
		goEnv: []string{"GOARCH=arm", "GOARM=6", "GOFLAGS=-trimpath"}, deb: "armhf",
	},
	"arm64": {
		qemu: strings.Fields("qemu-system-aarch64 -M virt -cpu cortex-a53 -m 512 -icount shift=0,sleep=off"), arguments: "console=ttyAMA0",
		goEnv: []string{"GOARCH=arm64", "GOFLAGS=-trimpath"}, deb: "arm64",
	},
	// It stands in for big-endian MIPS, for which Debian has no kernel.
	"s390x": {
		qemu: strings.Fields("qemu-system-s390x -M s390-ccw-virtio -cpu max -m 512 -icount shift=0,sleep=off"), arguments: "console=ttysclp0",
		goEnv: []string{"GOARCH=s390x", "GOFLAGS=-trimpath"},
	},
}

func foreignMachine(arch string) (m machine, known bool) {
	m, known = foreignMachines[arch]
	m.tag, m.install, m.cache = "arch", "test/arch/install.sh "+arch, ".cache/arch/"+arch
	m.qemu = append(m.qemu, "-device", "virtio-rng")
	// Nothing says that nf_tables needs the first of these. The last four are for the lab's channel.
	m.modules = strings.Fields(`crc32c_generic virtio_pci virtio_rng 9pnet_virtio 9p tun nf_tables nft_limit nft_log nfnetlink_log
		veth bridge nft_numgen nft_meta_bridge`)
	return m, known
}
