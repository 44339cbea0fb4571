package address

import "testing"

func FuzzParse(f *testing.F) {
	f.Add([]byte{2, 16, 1, 0, 3, 0, 0, 0, 8, 0, 2, 0, 10, 77, 0, 1, 8, 0, 9, 0, 0x95, 0xee, 0, 0})
	f.Add([]byte{2, 16, 0, 0, 3, 0, 0, 0, 5, 0, 2, 0, 10})
	f.Fuzz(func(t *testing.T, message []byte) {
		if l := parse(message); l.secondary && (!l.Prefix.Addr().Is4() || len(l.message) != len(message)) {
			t.Errorf("%+v cannot be put back", l)
		}
	})
}
