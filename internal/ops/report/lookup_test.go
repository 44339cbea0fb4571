package report

import (
	"net/netip"
	"strings"
	"testing"
)

func TestRoutesTo(t *testing.T) {
	r := Report{Local: []netip.Prefix{netip.MustParsePrefix("10.77.0.0/16")}}
	for prefix := range strings.FieldsSeq("0.0.0.0/0 10.77.0.2/32 172.16.0.0/12 172.16.5.0/24") {
		r.Routes = append(r.Routes, Route{Prefix: netip.MustParsePrefix(prefix)})
	}
	for to, want := range map[string]string{
		"10.77.0.2/32":  "10.77.0.2/32",
		"10.77.0.3/32":  "", // a search would find it, and the default route does not take it
		"172.16.5.9/32": "172.16.5.0/24",
		"172.16.6.9/32": "172.16.0.0/12",
		"172.16.0.0/16": "172.16.0.0/12 172.16.5.0/24",
		"192.0.2.1/32":  "0.0.0.0/0",
		"fd00::1/128":   "",
	} {
		var got []string
		for _, found := range r.RoutesTo(netip.MustParsePrefix(to)) {
			got = append(got, found.Prefix.String())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", to, got, want)
		}
	}
}
