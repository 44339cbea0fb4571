//go:build deploy

package picture

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The nodes of testdata/diamond.toml.
const (
	west = iota
	north
	south
	east
	far
	markup
	quotes
	reversed
)

// seek goes to a moment of the diamond's minute by clicking on the slider.
func (b *browser) seek(seconds float64) {
	b.t.Helper()
	if b.clickAt(b.spot("#scrub", seconds/60, 0.5), 0); math.Abs(b.now()-seconds) > 2 {
		b.t.Fatalf("a click at %g s led to %g s", seconds, b.now())
	}
}

func (b *browser) wantJoined(kind string, want string) {
	b.t.Helper()
	if got := b.joined(kind); got != want {
		b.t.Errorf("the %s lines join %q, want %q", kind, got, want)
	}
}

// One browser serves all the steps, since starting it costs more than they do.
func TestRecording(t *testing.T) {
	t.Parallel()
	url := record(t, "testdata/diamond.toml")
	b := open(t, url)
	for _, step := range []func(*browser){
		plays, showsTables, showsPaths, plots, zooms, keepsNamesAsText, showsScriptedEvents, showsAnOutageAtOnce,
		marksSinglePointsOfFailure, keepsKeysAfterAClick, showsQualityOfLinksInUse, fitsAPhone,
	} {
		step(b)
		b.press("Escape")
	}
	showsMovement(b)
	showsFlowsGroupsAndDeadHops(b)
	laysOutFixedLinks(b)
	laysOutAGridAsOne(b)
	findsEveryCutVertex(b)
}

func plays(b *browser) {
	b.sees("#clock", `^0:10.0 / 1:00$`)
	b.click("#play")
	b.await(`Number($("#scrub").value) > 10.2`)
	b.click("#play")
	paused := b.now()
	if b.settle(); b.now() != paused || b.text("#play") != "Play" {
		b.t.Errorf("paused at %g s, it is at %g s", paused, b.now())
	}
	b.pressIn("#speed", "End")
	b.sees("#speed option:checked", "100×")
	b.click("#play")
	b.await(`$("#play").innerText === "Play"`)
	b.sees("#clock", `^1:00.0`)
	b.sees("#modes", `(?s)PM1.*\(5\).*RM.*\(1\).*off\s*\(2\)`)
	b.pressIn("#scrub", "ArrowLeft")
	b.sees("#clock", `^0:59.7`)
	b.seek(20)
	b.sees("#modes", `(?s)PM1.*\(7\).*RM.*\(1\).*off\s*\(0\)`)
}

func showsTables(b *browser) {
	b.click(node(far))
	b.sees("#state", `^10.77.0.5 · mains · period.\d+.s\nPM1: `)
	b.sees(routeRow(west), `^west\teast\t3\t3\d\tproactive`)
	b.sees(routeRow(east), `^east\teast\t1\t1\d\tneighbor`)
	b.sees("#neighbors .followed", `^east$`)
	b.sees("#routes", `(?s)^0.0.0.0/0\t.*\neast\t.*\nnorth\t.*\nwest\t`)
	if got := b.joined("essential"); !strings.HasPrefix(got, "4 3") {
		b.t.Errorf("the essential links are %q", got)
	}
	b.click(node(reversed))
	b.sees("#state", `battery 30%.*\nRM: `)
	b.sees("#neighbors-title", `, 0 essential`)
	if shapes := read[int](b, `new Set($$(".node .mark").map((mark) => mark.getAttribute("d"))).size`); shapes != 2 {
		b.t.Errorf("two modes have %d shapes", shapes)
	}
	if good, poor := b.joined("good"), b.joined("poor"); !strings.Contains(good, "3 4") || !strings.Contains(poor, "4 7") {
		b.t.Errorf("the good links are %q, and the poor ones %q", good, poor)
	}
}

func showsPaths(b *browser) {
	b.click(node(west))
	b.click(routeRow(far))
	b.sees("#way", `^To far: 3 hops, .*\nwest → (north|south) → east → far\nspare: west → (south|north) → east`)
	path, spare := b.joined("path"), b.joined("spare")
	otherWay := map[string]string{"0 1 3 4": "0 2 3", "0 2 3 4": "0 1 3"}[path]
	if otherWay == "" || !strings.HasPrefix(spare, otherWay) {
		b.t.Errorf("the path is %q, and its spares %q", path, spare)
	}
	b.screenshot("diamond")
	b.seek(40)
	b.wantJoined("path", "0 2 3 4")
	b.seek(20) // going back undoes what came later
	b.wantJoined("path", path)
	b.clickAt(b.middle(node(south)), shiftKey)
	b.wantJoined("path", "0 2")
	b.pressIn("#destination", "Home")
	b.wantJoined("path", "")

	b.press("Escape")
	b.click(`#flows [data-key="1"]`)
	b.sees("#way", `^To 0.0.0.0/0: 3 hops.*\nfar → east → (north|south) → west\n`)
}

func plots(b *browser) {
	b.sees("footer", "second run, not a formula")
	b.clickAt(b.spot("#plot-sent > svg", 0.5, 0.5), 0)
	if now := b.now(); now < 15 || now > 30 {
		b.t.Errorf("a click in the middle of a plot led to %g s", now)
	}
	b.sees("#plot-delivery ul", `meshd\s+mean (100|9\d\.?\d?)%\s+100%\s+full tables\s+mean (100|9\d\.?\d?)%\s+100%`)
	for _, name := range []string{"sent", "processed"} {
		b.sees("#plot-"+name+" ul", `(?s)meshd\s+mean( [1-9][\d.]* k?B/s)\s+[1-9].*full tables\s+mean [1-9][\d.]* k?B/s\s+[1-9]`)
		curves := read[[]string](b, fmt.Sprintf(`[".ours", ".full"].map((kind) => $("#plot-%s > svg > " + kind).getAttribute("d"))`, name))
		if curves[0] == curves[1] || strings.Count(curves[0], "L") < 100 {
			b.t.Errorf("the curves of bytes %s are %.80q", name, curves)
		}
	}
}

func zooms(b *browser) {
	apart := func() float64 { return b.middle(node(far)).X - b.middle(node(east)).X }
	before, home := apart(), b.middle(node(east))
	if b.click("#zoom-in"); math.Abs(apart()-1.5*before) > 1 {
		b.t.Errorf("zooming in took nodes from %g to %g pixels apart", before, apart())
	}
	from := b.middle(node(east))
	if b.drag(from, pixel{from.X + 40, from.Y}); math.Abs(b.middle(node(east)).X-from.X-40) > 1 || math.Abs(apart()-1.5*before) > 1 {
		b.t.Error("dragging did not pan the map")
	}
	if b.click("#zoom-fit"); b.middle(node(east)) != home {
		b.t.Error("Fit did not bring the first view back")
	}
}

func keepsNamesAsText(b *browser) {
	b.sees("h1", `^</title><script>alert\(1\)</script> & 'quotes'$`)
	b.click(node(far))
	b.sees(routeRow(markup), `^</script><img src=//example.invalid/x onerror=alert\(1\)><!--<script>\t`)
	b.sees(routeRow(quotes), "\"'`\\$\\{alert\\(1\\)\\}&amp;")
	b.sees(`#source [value="7"]`, `^\x{2068}\\u202etxet\\u2069\\u200f\\u2028שלום\x{2069}$`)
	b.click(routeRow(quotes))
	b.wantNothingCutOff()
	b.screenshot("names")
	if !read[bool](b, `$$("script").length === 2 && $$("img").length === 0`) {
		b.t.Error("a name became markup")
	}
}

func fitsAPhone(b *browser) {
	b.resize(360, 740, true)
	b.tap(b.middle(node(east)))
	b.sees("#state", `^10.77.0.4`)
	if width := read[int](b, `document.documentElement.scrollWidth`); width != 360 {
		b.t.Errorf("on a screen of 360 pixels the page takes %d", width)
	}
	b.wantNothingCutOff()
	b.screenshot("phone")

	before, plot := b.now(), b.spot("#plot-sent > svg", 0.8, 0.5)
	if b.swipe([2]pixel{plot, {plot.X, plot.Y - 150}}); b.now() != before {
		b.t.Errorf("a scroll that began on a plot went from %g s to %g s", before, b.now())
	}
	b.resize(1366, 768, false)
}

func showsMovement(b *browser) {
	const car = 31
	b.visit(record(b.t, "testdata/walkers.toml"))
	from := b.middle(node(car))
	b.clickAt(b.spot("#scrub", 0.7, 0.5), 0)
	if to := b.middle(node(car)); math.Hypot(to.X-from.X, to.Y-from.Y) < 10 {
		b.t.Errorf("a car went from %v only to %v", from, to)
	}
	b.click(`#flows [data-key="0"]`)
	b.wantNothingCutOff()
	b.screenshot("picture")
}

func laysOutFixedLinks(b *browser) {
	dir := b.t.TempDir()
	chain := `{"links": [{"source": "a", "target": "b"}, {"source": "b", "target": "c", "source_tq": 0.7, "target_tq": 1}]}`
	check(b.t, os.WriteFile(filepath.Join(dir, "chain.json"), []byte(chain), 0o644))
	check(b.t, os.WriteFile(filepath.Join(dir, "chain.toml"), []byte("seconds = 5\ntopology.file = \"chain.json\""), 0o644))
	b.visit(record(b.t, filepath.Join(dir, "chain.toml")))
	b.wantJoined("good", "0 1")
	b.wantJoined("fair", "1 2")
	if a, c := b.middle(node(0)), b.middle(node(2)); math.Abs(a.X-c.X) < 300 {
		b.t.Errorf("a chain's ends are at %v and %v", a, c)
	}

	const ends = `{"nodes": [{"id": "a", "location": {"lat": 51, "lng": 12}}, {"id": "b"}, {"id": "c", "location": {"lat": 51.01, "lng": 12}}], `
	check(b.t, os.WriteFile(filepath.Join(dir, "chain.json"), []byte(ends+chain[1:]), 0o644))
	b.visit(record(b.t, filepath.Join(dir, "chain.toml")))
	b.wantJoined("good", "0 1")
	if a, c := b.middle(node(0)), b.middle(node(2)); math.Abs(a.X-c.X) > 5 || a.Y < c.Y+100 {
		b.t.Errorf("%v is not drawn north of %v", c, a)
	}
}
