package hostsfile_test

import (
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"meshd/internal/ops/hostsfile"
)

var mill = netip.MustParseAddr("10.77.0.5")

func TestTheFileHoldsOnlyNamesAndOthersCanReadIt(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o077)) // as under systemd
	path := filepath.Join(t.TempDir(), "hosts", "mesh")
	names := map[string]netip.Addr{"mill": mill, "a\n1.2.3.4 bank": mill, "a b": mill, "example.org": mill, "localhost": mill}
	var infos [2]fs.FileInfo
	for i := range infos {
		if err := hostsfile.Write(path, names); err != nil {
			t.Fatal(err)
		}
		infos[i], _ = os.Stat(path)
	}
	text, _ := os.ReadFile(path)
	if _, lines, _ := strings.Cut(string(text), "\n"); lines != "10.77.0.5 mill\n" {
		t.Errorf("it holds %q", text)
	}
	if dir, _ := os.Stat(filepath.Dir(path)); dir.Mode().Perm() != 0o755 || infos[0].Mode().Perm() != 0o644 {
		t.Errorf("the modes are %v and %v", dir.Mode(), infos[0].Mode())
	}
	if !os.SameFile(infos[0], infos[1]) {
		t.Error("the same names were written again")
	}
	hostsfile.Remove(path)
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

func TestAnotherProgramsFileIsLeftAlone(t *testing.T) {
	path, theirs := filepath.Join(t.TempDir(), "hosts"), "127.0.0.1 localhost\n"
	if err := os.WriteFile(path, []byte(theirs), 0o644); err != nil {
		t.Fatal(err)
	}
	err := hostsfile.Write(path, map[string]netip.Addr{"mill": mill})
	hostsfile.Remove(path)
	if text, _ := os.ReadFile(path); err == nil || string(text) != theirs {
		t.Errorf("%v, and it holds %q", err, text)
	}
}
