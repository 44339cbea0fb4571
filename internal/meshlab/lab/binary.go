package lab

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"

	"meshd/internal/meshlab/lab/sandbox"
)

// MeshdPath is where Enter puts meshd.
const MeshdPath = sandbox.Bin + "/meshd"

// Enter is sandbox.Enter for programs that start meshd. Inside the source
// checkout it builds meshd first, while the network is still in reach.
// Elsewhere it takes $MESHD, the meshd beside this program, or the one on PATH.
func Enter() error {
	if !sandbox.Outside() {
		sandbox.Enter()
		return nil
	}
	// Ctrl-C must not end this process while it has files outside the sandbox.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	dir, err := os.MkdirTemp("", "meshd")
	if err != nil {
		return err
	}
	program, err := openMeshd(filepath.Join(dir, "meshd"))
	_ = os.RemoveAll(dir) // the open file is enough, and cannot be left behind
	if err := cmp.Or(context.Cause(ctx), err); err != nil {
		return err
	}
	stop()
	sandbox.Enter(program)
	return nil
}

// openMeshd builds meshd at path, or links it there, and opens it.
func openMeshd(path string) (*os.File, error) {
	if root, ok := checkout(); ok {
		build := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/meshd")
		build.Dir, build.Env = root, append(os.Environ(), "CGO_ENABLED=0", "GOTMPDIR="+filepath.Dir(path))
		if output, err := build.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("build meshd: %w\n%s", err, output)
		}
		return os.Open(path)
	}
	found, err := installedMeshd()
	if err == nil {
		found, err = filepath.Abs(found)
	}
	if err == nil {
		err = os.Symlink(found, path)
	}
	if err != nil {
		return nil, fmt.Errorf("find meshd: %w", err)
	}
	return os.Open(path)
}

// checkout finds meshd's source at or above the working directory, if there is a go to build it with.
func checkout() (root string, ok bool) {
	if _, err := exec.LookPath("go"); err != nil {
		return "", false
	}
	for dir, _ := os.Getwd(); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if module, err := os.ReadFile(filepath.Join(dir, "go.mod")); err == nil {
			return dir, bytes.HasPrefix(module, []byte("module meshd\n"))
		}
	}
	return "", false
}

func installedMeshd() (string, error) {
	if path := os.Getenv("MESHD"); path != "" {
		return exec.LookPath(path)
	}
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), "meshd")); err == nil {
			return path, nil
		}
	}
	if path, err := exec.LookPath("meshd"); err == nil {
		return path, nil
	}
	return "", errors.New("it is neither beside this program nor on PATH; set MESHD, or run from the source checkout with go on PATH")
}
