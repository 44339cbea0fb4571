//go:build deploy

// Package cpus runs the codec's and the engine's tests on emulated 32-bit CPUs of both byte orders.
package cpus

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestTheEngineOnSmallCPUs(t *testing.T) {
	for arch, variant := range map[string]string{"mips": "GOMIPS=softfloat", "arm": "GOARM=6"} {
		t.Run(arch, func(t *testing.T) {
			t.Parallel()
			emulator, err := exec.LookPath("qemu-" + arch + "-static")
			if err != nil {
				t.Fatalf("%v; install qemu-user-static", err)
			}
			for _, arguments := range [][]string{
				// The searches over hundreds of maps would take minutes here.
				{"./internal/proto/...", "./internal/linkest", "./internal/transport/auth", "-skip=Exhaustive|NoLoad|Crossover"},
				{"./internal/meshlab/sim", "-run=TestScenarios|NeverLoop", "-seeds=2"},
			} {
				// Built as the packages are, to share their build cache.
				cmd := exec.Command("go", append([]string{"test", "-trimpath", "-vet=off", "-count=1", "-short", "-exec", emulator}, arguments...)...)
				cmd.Dir, cmd.Env = "../../..", append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH="+arch, variant)
				output, err := cmd.CombinedOutput()
				t.Logf("\n%s", output)
				if err != nil || strings.Contains(string(output), "no tests to run") {
					t.Errorf("%v: %v", cmd, err)
				}
			}
		})
	}
}
