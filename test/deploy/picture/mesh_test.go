//go:build deploy

package picture

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"meshd/internal/meshlab/lab/labtest"
)

// The nodes of the village, which is the mesh of docs/map.png.
const (
	church = iota
	mill
	school
	farm
	inn
	bakery
	barn
	orchard
	shed
)

// TestMapOfARealMesh opens the page on one of nine daemons.
func TestMapOfARealMesh(t *testing.T) {
	t.Parallel()
	village := []struct {
		name        string
		east, north float64 // meters
	}{
		{"church", 0, 150}, {"mill", 170, 330}, {"school", 150, -30}, {"farm", 330, 140}, {"inn", 490, 320},
		{"bakery", 500, -20}, {"barn", 670, 150}, {name: "orchard"}, {"shed", 320, -140},
	}
	l := labtest.New(t, len(village))
	n, air := l.Nodes, l.NewAir("wlan0", 16, l.Nodes...)
	air.Connect(n[church], n[mill], n[farm], n[inn], n[barn], n[orchard])
	air.Connect(n[church], n[school], n[farm], n[bakery], n[barn])
	air.Connect(n[school], n[shed])
	air.SetLoss(n[mill], n[school], 0.3)
	n[barn].SetBattery(85)
	n[orchard].SetBattery(15)
	for i, v := range village {
		settings := []string{fmt.Sprintf("name = %q", v.name)}
		if i != orchard {
			settings = append(settings, fmt.Sprintf(`position.fixed = "%f, %f"`, 48+v.north/111_195, 11+v.east/74_404))
		}
		switch i {
		case church:
			settings = n[i].AddUplink(l.NewServer()).Settings(settings...)
		case bakery:
			settings = append(settings, `interfaces = ["wlan0", "eth9"]`)
		}
		n[i].Start(settings...)
	}
	labtest.Delivering(t, n[barn].Flow(n[church], 20))

	b := start(t, n[church].Do)
	b.refusals = true // a trace may be refused while the mesh forms
	b.visit("http://127.0.0.1:9977/")
	b.sees("h1", `^The mesh from church$`)
	b.sees("#summary", `^9 nodes · 1 gateway$`)
	b.sees("#attention", `(?s)bakery\t[^\n]*eth9.*orchard\tBattery at 15%.*farm\tIts loss would leave [^\n]*barn[^\n]* no path`)
	b.await(`$("#links-data").getAttribute("d").split("M").length > 4`)
	b.wantMarked("guessed", address(orchard).String())
	b.wantMarked("battery", fmt.Sprint(address(barn), " ", address(orchard)))
	if from, to := b.middle(meshNode(church)), b.middle(meshNode(mill)); math.Abs((from.Y-to.Y)/(to.X-from.X)-180.0/170) > 0.02 {
		t.Errorf("the church is at %v, and the mill at %v", from, to)
	}

	n[shed].PowerOff()
	b.sees("#attention", `shed\tGone`)
	b.wantNothingCutOff()
	b.screenshot("map-overview")

	b.resize(1140, 580, false)
	b.click(meshNode(barn))
	b.sees("#out-title", `^Path there: [45] hops$`) // the lossy link may be on it
	b.sees("#back-title", `^Path back: [45] hops$`)
	b.sees("#out", `^church → (mill|school)\twlan0 · cost.\d+.*\n(.*\n)?.* → farm\t.*\nfarm → (inn|bakery)\t.*\n.* → barn\t`)
	if path := b.joined("path"); !strings.HasPrefix(path, "0 ") || !strings.HasSuffix(path, " 6") {
		t.Errorf("the path is drawn as %q", path)
	}
	b.screenshot("map")
	b.press("Escape")
	mapFitsAPhone(b)
}

func mapFitsAPhone(b *browser) {
	b.resize(360, 740, true)
	b.wantNothingCutOff()
	b.screenshot("map-phone-overview")
	at := b.middle(meshNode(farm))
	b.tap(pixel{at.X + 14, at.Y + 8}) // a finger need not be exact
	b.sees("#name", `^farm$`)
	b.sees("#out-title", `[23] hops`)
	b.wantNothingCutOff()
	b.screenshot("map-phone")

	apart := func() float64 { return b.middle(meshNode(inn)).X - b.middle(meshNode(farm)).X }
	before := apart()
	b.swipe([2]pixel{{at.X - 40, at.Y}, {at.X - 80, at.Y}}, [2]pixel{{at.X + 40, at.Y}, {at.X + 80, at.Y}})
	if math.Abs(apart()/before-2) > 0.1 {
		b.t.Errorf("spreading two fingers to twice their distance took nodes from %g to %g pixels apart", before, apart())
	}
}
