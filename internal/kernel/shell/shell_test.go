package shell

import "testing"

func TestWord(t *testing.T) {
	for name, want := range map[string]string{"phy0-mesh0.7": "phy0-mesh0.7", "": "''", "a;b": "'a;b'", "it's": `'it'\''s'`} {
		if got := Word(name); got != want {
			t.Errorf("%q is %s, want %s", name, got, want)
		}
	}
}
