//go:build deploy

package openwrt

import (
	"os"
	"regexp"
	"slices"
	"testing"
)

func TestBothRecipesShipEveryFileAndNeedTheSameModules(t *testing.T) {
	nfpm, feed := readFile(t, checkout+"deploy/openwrt/nfpm.yaml"), readFile(t, shipped+"../Makefile")
	files, err := os.ReadDir(shipped)
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		wantText(t, nfpm, "/files/"+file.Name())
		wantText(t, feed, "/files/"+file.Name())
	}
	module := regexp.MustCompile(`kmod-[a-z-]+`)
	if a, b := module.FindAllString(nfpm, -1), module.FindAllString(feed, -1); !slices.Equal(a, b) || !slices.Contains(a, "kmod-tun") {
		t.Errorf("nfpm.yaml needs %v, and the feed %v", a, b)
	}
}
