//go:build radio || arch

package vm

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"meshd/internal/meshlab/lab/sandbox"
)

// modules are those of the PC.
var modules = []string{"mac80211_hwsim", "tun", "nf_tables", "nft_limit", "nft_log", "nfnetlink_log", "battery"}

//go:embed init.sh
var initScript []byte

// builder gathers an image. After its first error it does nothing more.
type builder struct {
	machine
	ctx   context.Context
	dir   string
	files archive
	err   error
}

// buildImage returns QEMU's options for the files that it has put in dir.
func buildImage(ctx context.Context, m machine, dir string, commands, arguments []string) (options []string, err error) {
	b := &builder{machine: m, ctx: ctx, dir: dir}
	root := filepath.Dir(strings.TrimSpace(b.run("go", "env", "GOMOD")))
	cache := filepath.Join(root, m.cache)
	options = []string{"-kernel", b.addKernel(filepath.Join(cache, "kernel"))}
	b.compile("guest.test", ".", "test", "-c", "-vet=off", "-tags="+m.tag)
	for _, command := range commands {
		b.compile(path.Base(command), command, "build")
	}
	if m.deb != "" {
		b.run("env", "DIST="+dir, filepath.Join(root, "deploy/dist.sh"), m.deb)
	}
	b.files.add("/init", initScript)
	b.files.add("/arguments", lines(arguments))
	if m.foreign() {
		b.copy("/bin/busybox", filepath.Join(cache, "root/bin/busybox"))
		options = slices.Concat(options, b.share(map[string]string{sandbox.Bin: dir, Debian: filepath.Join(cache, "root")}))
	} else {
		b.addTools()
		b.run("iasl", "-p", filepath.Join(dir, "battery"), b.write("battery.asl", batteryTable))
		options = append(options, "-acpitable", "file="+filepath.Join(dir, "battery.aml"))
	}
	return append(options, "-initrd", b.write("initramfs", b.files.finish())), b.err
}

// share shows the guest directories of this machine, read-only. As with a router's flash, the pages of a program there
// are read when they are needed, and dropped when memory is short.
func (b *builder) share(directories map[string]string) (options []string) {
	for name, source := range directories {
		options = append(options, "-virtfs", "local,security_model=none,readonly=on,id="+path.Base(name)+",mount_tag="+name+",path="+strings.ReplaceAll(source, ",", ",,"))
	}
	b.files.add("/shares", lines(slices.Collect(maps.Keys(directories))))
	return options
}

// addKernel adds the modules and a list of them in loading order, and returns the kernel's path.
func (b *builder) addKernel(root string) string {
	versions, err := os.ReadDir(filepath.Join(root, "lib/modules"))
	if b.err == nil && (err != nil || len(versions) == 0) {
		b.err = fmt.Errorf("no kernel under %s; run %s first", root, b.install)
	}
	if b.err != nil {
		return ""
	}
	version := versions[0].Name()
	var order []string
	// With this machine's modprobe.d, a module could come out blacklisted.
	query := []string{"--config", os.DevNull, "--dirname", root, "--set-version", version, "--show-depends", "--all"}
	for line := range strings.Lines(b.run("/sbin/modprobe", append(query, b.modules...)...)) {
		file, loadable := strings.CutPrefix(strings.TrimSpace(line), "insmod ")
		name := "/modules/" + filepath.Base(file)
		// Those under arch are optional, and need instructions that the emulated CPU lacks.
		if loadable && !strings.Contains(file, "/kernel/arch/") && !b.files.has(name) {
			b.copy(name, file)
			order = append(order, name)
		}
	}
	b.files.add("/modules/order", lines(order))
	return filepath.Join(root, "boot", "vmlinuz-"+version)
}

func (b *builder) addTools() {
	b.copy("/bin/busybox", "/bin/busybox")
	b.copy("/bin/iw", "/sbin/iw")
	for word := range strings.FieldsSeq(b.run("ldd", "/sbin/iw")) {
		if filepath.IsAbs(word) {
			b.copy(word, word)
		}
	}
}

// compile puts a program in the guest's sandbox.Bin.
func (b *builder) compile(name, source string, verb ...string) {
	program := filepath.Join(b.dir, name)
	b.run("env", slices.Concat(b.goEnv, []string{"go"}, verb, []string{"-buildvcs=false", "-ldflags=-s", "-o", program, source})...)
	if !b.foreign() {
		b.copy(path.Join(sandbox.Bin, name), program)
	}
}

func (b *builder) run(program string, arguments ...string) string {
	if b.err != nil {
		return ""
	}
	var complaint bytes.Buffer
	cmd := exec.CommandContext(b.ctx, program, arguments...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0"), &complaint
	output, err := cmd.Output()
	if err != nil {
		b.err = fmt.Errorf("%v: %w\n%s%s", cmd, err, output, &complaint)
	}
	return string(output)
}

func (b *builder) copy(name, source string) {
	if b.err == nil {
		var content []byte
		content, b.err = os.ReadFile(source)
		b.files.add(name, content)
	}
}

func (b *builder) write(name string, content []byte) string {
	file := filepath.Join(b.dir, name)
	if b.err == nil {
		b.err = os.WriteFile(file, content, 0o600)
	}
	return file
}

func lines(items []string) (text []byte) {
	for _, item := range items {
		text = fmt.Appendln(text, item)
	}
	return text
}
