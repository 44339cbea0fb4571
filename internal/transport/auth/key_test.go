package auth

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func keyFile(t *testing.T, text string, mode os.FileMode) []string {
	path := filepath.Join(t.TempDir(), "mesh.key")
	if err := os.WriteFile(path, []byte(text), mode); err != nil {
		t.Fatal(err)
	}
	if err := os.Chmod(path, mode); err != nil {
		t.Fatal(err)
	}
	return []string{path}
}

func TestAKeySurvivesEditorsAndPasting(t *testing.T) {
	digits := strings.TrimSpace(Generate())
	for _, text := range []string{
		digits, digits + "\r\n", "\ufeff" + digits + "\n", "  " + digits + " \t\n\n", strings.ToUpper(digits),
		"# the roof mesh\n" + digits[:30] + " \n" + digits[30:40] + "\u00a0" + digits[40:],
	} {
		keys, err := ReadKeys(keyFile(t, text, 0o600))
		if err != nil || fmt.Sprintf("%x", *keys[0].secret) != digits || keys[0].Exposed {
			t.Errorf("%q: got %v, %v", text, keys, err)
		}
	}
}

func TestABadKeyIsRefusedByNameAndNeverQuoted(t *testing.T) {
	key := Generate()
	for text, want := range map[string]string{
		"": "is empty", "\r\n": "is empty", key[:63]: "too short, with 63", key + key: "its own file", key[:20] + "x": "line 1",
	} {
		paths := keyFile(t, text, 0o600)
		_, err := ReadKeys(paths)
		if message := fmt.Sprint(err); !strings.Contains(message, paths[0]) || !strings.Contains(message, want) ||
			strings.Contains(message, key[:16]) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestAKeyThatOthersCanReadIsExposed(t *testing.T) {
	for _, mode := range []os.FileMode{0o640, 0o604} {
		if keys, err := ReadKeys(keyFile(t, Generate(), mode)); err != nil || !keys[0].Exposed {
			t.Errorf("%v: got %v, %v", mode, keys, err)
		}
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add(strings.Repeat("0f", keySize))
	f.Add("# 0\n1 x")
	f.Fuzz(func(t *testing.T, text string) {
		key, err := parseKey(text)
		if err != nil {
			return
		}
		if again, err := parseKey(fmt.Sprintf("%x", *key.secret)); err != nil || *again.secret != *key.secret {
			t.Errorf("%q does not survive being printed: %v", text, err)
		}
	})
}
