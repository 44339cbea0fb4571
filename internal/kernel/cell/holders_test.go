package cell

import (
	"fmt"
	"os"
	"testing"
	"testing/fstest"
)

func TestFindHolders(t *testing.T) {
	files := fstest.MapFS{}
	for name, text := range map[string]string{
		"proc/1/comm": "wpa_supplicant\n", "proc/1/cmdline": "wpa_supplicant\x00-u\x00", "var/run/wpa_supplicant/wlan0": "",
		"proc/2/comm": "wpa_supplicant\n", "proc/2/cmdline": "wpa_supplicant\x00-iwlan1\x00",
		"proc/3/comm": "hostapd\n", "var/run/hostapd/wlan2": "",
		"proc/4/comm":                      "NetworkManager\n",
		"var/run/NetworkManager/devices/0": "[device]\nmanaged=true\n", "var/run/NetworkManager/devices/3": "[device]\nmanaged=false\n",
		"proc/5/comm": "iwd\n", "proc/5/ns/mnt": "",
	} {
		files[name] = &fstest.MapFile{Data: []byte(text)}
	}
	root := t.TempDir()
	if err := os.CopyFS(root, files); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink("net:[2]", root+"/proc/5/ns/net"); err != nil { // in a container
		t.Fatal(err)
	}
	for index, want := range []string{"[NetworkManager controls it]", "[wpa_supplicant controls it]", "[hostapd controls it]", "[]"} {
		if got := fmt.Sprint(findHolders(root, fmt.Sprint("wlan", index), index)); got != want {
			t.Errorf("wlan%d: got %s, want %s", index, got, want)
		}
	}
}

func TestACureQuotesTheInterfacesName(t *testing.T) {
	if got, want := (Holder{Program: "NetworkManager"}).Cure("a;b"), "nmcli device set 'a;b' managed no"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
