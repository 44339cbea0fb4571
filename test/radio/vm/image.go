//go:build radio

package vm

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"

	"meshd/internal/meshlab/lab/sandbox"
)

const installHint = "run test/radio/install.sh first"

// modules are loaded at boot, with what they depend on. The guest cannot load others on demand.
var modules = []string{"mac80211_hwsim", "tun", "nf_tables", "nft_limit", "nft_log", "nfnetlink_log", "battery"}

//go:embed init.sh
var initScript []byte

// image names the files that QEMU boots.
type image struct{ kernel, initramfs, acpiTable string }

// builder gathers an image. After its first error it does nothing more.
type builder struct {
	ctx   context.Context
	dir   string
	files archive
	err   error
}

func buildImage(ctx context.Context, dir string, commands, arguments []string) (image, error) {
	b := &builder{ctx: ctx, dir: dir}
	root := filepath.Dir(strings.TrimSpace(b.run("go", "env", "GOMOD")))
	kernel := b.addKernel(filepath.Join(root, ".cache/radio/kernel"))
	b.addTools()
	b.compile("/guest.test", ".", "test", "-c", "-tags=radio")
	for _, command := range commands {
		b.compile(path.Join(sandbox.Bin, path.Base(command)), command, "build")
	}
	b.files.add("/init", initScript)
	b.files.add("/arguments", lines(arguments))

	b.run("iasl", "-p", filepath.Join(dir, "battery"), b.write("battery.asl", batteryTable))
	return image{kernel, b.write("initramfs", b.files.finish()), filepath.Join(dir, "battery.aml")}, b.err
}

// addKernel adds the modules and a list of them in loading order, and returns the kernel's path.
func (b *builder) addKernel(root string) string {
	versions, err := os.ReadDir(filepath.Join(root, "lib/modules"))
	if b.err == nil && (err != nil || len(versions) == 0) {
		b.err = fmt.Errorf("no kernel under %s; %s", root, installHint)
	}
	if b.err != nil {
		return ""
	}
	version := versions[0].Name()
	var order []string
	// With this machine's modprobe.d, a module could come out blacklisted.
	query := []string{"--config", os.DevNull, "--dirname", root, "--set-version", version, "--show-depends", "--all"}
	for line := range strings.Lines(b.run("/sbin/modprobe", append(query, modules...)...)) {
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

func (b *builder) compile(name, source string, verb ...string) {
	program := filepath.Join(b.dir, path.Base(name))
	b.run("go", append(verb, "-buildvcs=false", "-ldflags=-s", "-o", program, source)...)
	b.copy(name, program)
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
