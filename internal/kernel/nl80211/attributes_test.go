package nl80211

import (
	"bytes"
	"maps"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAnAbsentFigureIsToldFromZero(t *testing.T) {
	a := Parse(About(7).With(1, Uint32(0)).With(2, nil).With(4, Attributes{9: {200}}.Encode()).Encode())
	if a.Number(unix.NL80211_ATTR_IFINDEX) != 7 || !a.Has(1) || !a.Has(2) || a.Nested(4).Number64(9) != 200 {
		t.Errorf("got %v", a)
	}
	if a.Has(5) || a.Number(5) != 0 || len(a.Nested(5)) != 0 {
		t.Errorf("%v has an attribute 5", a)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(About(3).With(unix.NL80211_ATTR_SSID, []byte("meshd")).Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		a := Parse(data)
		if again := Parse(a.Encode()); !maps.EqualFunc(a, again, bytes.Equal) {
			t.Errorf("%v came back as %v", a, again)
		}
	})
}
