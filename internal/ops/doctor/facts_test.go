package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"meshd/internal/kernel/cell"
	"meshd/internal/ops/report"
)

func tree(t *testing.T, files map[string]string) string {
	root := t.TempDir()
	for name, text := range files {
		path := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestFindSettings(t *testing.T) {
	t.Chdir(tree(t, map[string]string{"usual": "interfaces = ['a']\nsocket = '/a'", "named": "interfaces = ['b']", "bad": "?"}))
	for want, request := range map[string]Request{
		"usual [a] /a false":                 {},
		"usual [c] /a false":                 {Interfaces: []string{"c"}, Socket: "/a"},
		" [] /other false":                   {Socket: "/other"},
		"named [b] /other false":             {Config: "named", Socket: "/other"},
		"bad [] /other true":                 {Config: "bad", Socket: "/other"},
		"none [] /run/meshd/meshd.sock true": {Config: "none"},
	} {
		cfg, file := findSettings(request, []string{"absent", "usual", "named"})
		if got := fmt.Sprintf("%s %v %s %v", file.Value, cfg.Interfaces, cfg.Socket, file.Err != nil); got != want {
			t.Errorf("%+v gives %q, want %q", request, got, want)
		}
	}
}

func TestGuessInterfaces(t *testing.T) {
	setups := []cell.Setup{{Name: "ap0", Type: cell.AccessPoint}, {Name: "mesh0", Type: cell.MeshPoint}}
	running := report.Status{Interfaces: []report.Interface{{Name: "eth0"}}}
	got := fmt.Sprint(guessInterfaces(running, setups), guessInterfaces(report.Status{}, setups), guessInterfaces(report.Status{}, setups[:1]))
	if want := "[eth0] [mesh0] [ap0]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
