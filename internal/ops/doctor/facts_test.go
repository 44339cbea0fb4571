package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"meshd/internal/kernel/links"
	"meshd/internal/ops/report"
	"meshd/internal/sensor/radio"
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
	setups := []radio.Setup{{Name: "ap0", Type: radio.AccessPoint}, {Name: "mesh0", Type: radio.MeshPoint}}
	running := report.Status{Interfaces: []report.Interface{{Name: "eth0"}}}
	got := fmt.Sprint(guessInterfaces(running, setups), guessInterfaces(report.Status{}, setups), guessInterfaces(report.Status{}, setups[:1]))
	if want := "[eth0] [mesh0] [ap0]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestFindHolders(t *testing.T) {
	root := tree(t, map[string]string{
		"proc/1/comm": "wpa_supplicant\n", "proc/1/cmdline": "wpa_supplicant\x00-u\x00", "var/run/wpa_supplicant/wlan0": "",
		"proc/2/comm": "wpa_supplicant\n", "proc/2/cmdline": "wpa_supplicant\x00-iwlan1\x00",
		"proc/3/comm": "hostapd\n", "var/run/hostapd/wlan2": "",
		"proc/4/comm":                      "NetworkManager\n",
		"var/run/NetworkManager/devices/0": "[device]\nmanaged=true\n", "var/run/NetworkManager/devices/3": "[device]\nmanaged=false\n",
		"proc/5/comm": "iwd\n", "proc/5/ns/mnt": "",
	})
	if err := os.Symlink("net:[2]", root+"/proc/5/ns/net"); err != nil { // in a container
		t.Fatal(err)
	}
	for index, want := range []string{"[{wpa_supplicant true} {NetworkManager true}]", "[{wpa_supplicant true}]", "[{hostapd true}]", "[]"} {
		if got := fmt.Sprint(findHolders(root, links.Interface{Name: fmt.Sprint("wlan", index), Index: index})); got != want {
			t.Errorf("wlan%d is held by %s, want %s", index, got, want)
		}
	}
}
