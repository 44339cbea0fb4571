package config_test

import (
	"testing"

	"meshd/internal/config"
)

func TestTheHostsNameIsMadeIntoALabel(t *testing.T) {
	for host, want := range map[string]string{"OpenWrt": "openwrt", "roof_3.example.org": "roof-3", "localhost.localdomain": "", "(none)": "", "": ""} {
		if got := config.Default().NodeName(host); got != want {
			t.Errorf("%q gives %q, want %q", host, got, want)
		}
	}
}
