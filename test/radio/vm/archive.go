//go:build radio || arch

package vm

import (
	"fmt"
	"path"
	"slices"
	"syscall"
)

// archive is an initramfs: cpio in the "newc" format, with everything executable.
type archive struct {
	data  []byte
	names []string
}

func (a *archive) has(name string) bool { return slices.Contains(a.names, name) }

// add takes an absolute name.
func (a *archive) add(name string, content []byte) {
	a.addDirectory(path.Dir(name))
	a.addEntry(name, syscall.S_IFREG|0o755, content)
}

func (a *archive) addDirectory(name string) {
	if name != "/" && !a.has(name) {
		a.addDirectory(path.Dir(name))
		a.addEntry(name, syscall.S_IFDIR|0o755, nil)
	}
}

func (a *archive) finish() []byte {
	a.addEntry("TRAILER!!!", 0, nil)
	return a.data
}

func (a *archive) addEntry(name string, mode int, content []byte) {
	a.names = append(a.names, name)
	a.data = append(a.data, "070701"...)
	// Inode, mode, owner, group, links, time, size, four device numbers, name size, checksum.
	for _, field := range []int{len(a.names), mode, 0, 0, 1, 0, len(content), 0, 0, 0, 0, len(name) + 1, 0} {
		a.data = fmt.Appendf(a.data, "%08x", field)
	}
	for _, part := range [][]byte{[]byte(name + "\x00"), content} {
		a.data = append(a.data, part...)
		a.data = append(a.data, make([]byte, -len(a.data)&3)...)
	}
}
