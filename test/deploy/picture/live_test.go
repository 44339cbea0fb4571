//go:build deploy

package picture

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The diamond, without its failures.
func steadyDiamond(t *testing.T) string {
	text, err := os.ReadFile("testdata/diamond.toml")
	check(t, err)
	steady, _, _ := strings.Cut(string(text), "[[event]]")
	path := filepath.Join(t.TempDir(), "steady.toml")
	check(t, os.WriteFile(path, []byte(steady), 0o644))
	return path
}

func TestLive(t *testing.T) {
	t.Parallel()
	url, server := serve(t, steadyDiamond(t))
	b := open(t, url)
	b.pressIn("#speed", "End")
	b.click(node(west))
	b.clickAt(b.middle(node(far)), shiftKey)
	b.sees("#way", `^To far: 3 hops`)

	// With east switched off there is a gap, which a new node bridges.
	gap := b.middle(node(east))
	b.click(node(east))
	b.click("#switch")
	b.sees("#state", "Switched off")
	b.click(node(west))
	b.sees("#way", `^To far: no route`)
	b.click("#add")
	b.press("Escape")
	if !read[bool](b, `$("#add").ariaPressed === "false" && !$("#detail").hidden`) {
		t.Error("Escape did not cancel Add node, and only that")
	}
	b.click("#play")
	b.sees("#play", "Play")
	mean := func() float64 {
		return read[float64](b, `const [, rate, unit] = $("#plot-sent li span").innerText.split(" "); rate * (unit === "B/s" ? 1 : 1000)`)
	}
	before := mean()
	b.click("#add")
	b.clickAt(pixel{gap.X, gap.Y - 25}, 0)
	b.sees("#summary", `^9 nodes`)
	if now := mean(); now < before || now > 1.05*before { // its first hello counts at once
		t.Errorf("a new node changed the past from %g to %g B/s", before, now)
	}
	b.click("#play")
	b.sees("#way", `→ 8 → far`)
	b.screenshot("live")

	// Dragged out of range, it leaves the gap again, until east is back.
	away := b.spot("#map", 0.85, 0.2)
	b.drag(b.middle(node(8)), away)
	b.sees("#way", `^To far: no route`)
	if at := b.middle(node(8)); math.Hypot(at.X-away.X, at.Y-away.Y) > 100 {
		t.Errorf("dropped at %v, the node is at %v", away, at)
	}
	b.click(node(east))
	b.click("#switch")
	b.click(node(west))
	b.sees("#way", `→ east → far`)

	// Looking back pauses the run, and playing goes on from the present.
	b.clickAt(b.spot("#scrub", 0, 0.5), 0)
	b.sees("#play", "Play")
	b.sees("#summary", `^8 nodes`)
	end := read[string](b, `$("#scrub").max`)
	b.click("#play")
	b.await(`Number($("#scrub").value) > ` + end)

	b.visit(url)
	b.sees("#summary", `^9 nodes`)

	// Ctrl-C ends it while the page is still open.
	check(t, server.Process.Signal(os.Interrupt))
	check(t, server.Wait())
	b.sees("#notice", "has stopped")

	// The old page leaves a new run at the same port alone.
	serve(t, steadyDiamond(t), "--port", strings.Trim(url[strings.LastIndex(url, ":"):], ":/"))
	b.click(node(east))
	b.click("#switch")
	b.drag(b.middle(node(east)), away)
	b.press(" ")
	b.visit(url)
	b.sees("#summary", `^8 nodes`)
	b.sees("#modes", `\(7\)`)
	if at := b.middle(node(east)); math.Hypot(at.X-gap.X, at.Y-gap.Y) > 30 {
		t.Errorf("the old page moved a node of the new run from %v to %v", gap, at)
	}
	forgets(b)
}

// A live page would take minutes to fill, so its history is tried by itself: a link that lasts one frame in each.
func forgets(b *browser) {
	source, err := os.ReadFile("../../../internal/meshlab/sim/picture/page/history.js")
	check(b.t, err)
	got := read[string](b, string(source)+`
		const r = new Recording({});
		for (let t = 0; t < 100; t++) r.add({time: t, links: [[0, t, 50], [0, t - 1]], places: t ? [] : [[0, 0, 7, 8]]});
		const held = () => [r.start, r.layers.links.all(r.start, 0)[0].key, r.layers.links.all(r.start - 1, 0).length];
		r.keep(20, 1000);
		const byTime = held();
		r.keep(20, 16);
		[byTime, held(), r.layers.places.get(r.end, 0).x].join(" ")`)
	if want := "79,79,0 94,94,0 7"; got != want {
		b.t.Errorf("got %q, want %q", got, want)
	}
}

func TestFlagsThatDoNotGoTogether(t *testing.T) {
	for flags, want := range map[string]string{
		"--serve --html x": "--html and --serve can't be used together",
		"--serve --json":   "--json and --serve can't be used together",
		"--port 8000":      "--port needs --serve",
		"--html=":          "--html needs the name of a file",
	} {
		cmd := exec.Command(meshlab, append([]string{"sim", "testdata/diamond.toml"}, strings.Fields(flags)...)...)
		if output, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(output), want) {
			t.Errorf("%s: status %d and %q, want 2 and %q", flags, cmd.ProcessState.ExitCode(), output, want)
		}
	}
}
