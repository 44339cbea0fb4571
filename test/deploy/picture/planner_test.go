//go:build deploy

package picture

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
)

// scenarioFile writes a scenario, and returns its path.
func (b *browser) scenarioFile(text string) string {
	path := filepath.Join(b.t.TempDir(), "scenario.toml")
	check(b.t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

// marked lists the keys of the nodes that have a flag.
func (b *browser) marked(flag string) string {
	return read[string](b, `$$(".node.is-`+flag+`").map((n) => n.dataset.key).join(" ")`)
}

func (b *browser) wantMarked(flag, want string) {
	b.t.Helper()
	if got := b.marked(flag); got != want {
		b.t.Errorf("the nodes marked %s are %q, want %q", flag, got, want)
	}
}

// wantNothingCutOff looks for text that runs out of its box, and for buttons over the map.
func (b *browser) wantNothingCutOff() {
	b.t.Helper()
	b.settle()
	if cut := read[[]string](b, `const view = $("#view").getBoundingClientRect();
		const over = (r) => r.bottom > view.top && r.top < view.bottom && r.right > view.left && r.left < view.right;
		[...$$("td, #way, #neighbors, figure ul").filter((e) => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1),
			...$$(".scroll, html").filter((e) => e.scrollWidth > e.clientWidth + 1),
			...$$("#way").filter((e) => e.getBoundingClientRect().bottom > $("#panel").getBoundingClientRect().bottom),
			...$$("button").filter((e) => over(e.getBoundingClientRect()))].map((e) => e.tagName + "#" + e.id + " " + e.innerText.slice(0, 40))`); len(cut) > 0 {
		b.t.Errorf("these are cut off, or cover the map: %q", cut)
	}
}

func showsScriptedEvents(b *browser) {
	b.seek(20)
	b.sees("#events", `^0:30\toff: north\n0:45\toff: south`)
	b.sees("#happened", `^$`)
	b.click(`#events [data-key="0"]`)
	b.sees("#clock", `^0:30.0`)
	b.sees("#happened", `^0:30 off: north$`)
	if marks := read[int](b, `$$("#plot-delivery .event").length`); marks != 2 {
		b.t.Errorf("a plot marks %d events", marks)
	}
}

func showsAnOutageAtOnce(b *browser) {
	b.seek(49)
	b.sees("#plot-delivery li b", `^0%$`)
	b.sees("#plot-delivery li span", `^mean [89]\d`)
}

func marksSinglePointsOfFailure(b *browser) {
	b.seek(20)
	b.wantMarked("critical", "0 1 2 3 4")
	b.sees(`#critical [data-key="0"]`, `with no gateway`)
	b.sees(`#critical [data-key="3"]`, `^east\tIts loss would leave (far, \S+|\S+, far) with no path to the rest`)
	b.click(node(east))
	b.wantMarked("dependent", "4 7")
	b.seek(40) // with north off, its leaf is lost, and all depends on south
	b.click(node(south))
	b.wantMarked("dependent", "3 4 6 7")
}

func keepsKeysAfterAClick(b *browser) {
	b.click(`#events [data-key="0"]`)
	b.press("ArrowLeft")
	b.sees("#clock", `^0:29.7`)
	b.click("#zoom-fit")
	b.press("ArrowLeft")
	b.sees("#clock", `^0:29.5`)
	b.pressIn("#speed", "Home")
	b.click("#play")
	b.sees("#play", "Pause")
	b.press(" ")
	b.sees("#play", "Play")
	b.seek(20)
}

func showsQualityOfLinksInUse(b *browser) {
	if used, good := b.joined("data"), b.joined("good"); !strings.Contains(used, "3 4") || !strings.Contains(good, "3 4") {
		b.t.Errorf("the links in use are %q, and the good ones %q", used, good)
	}
	if !read[bool](b, `const order = $$("#map > path").map((path) => path.id.slice(6));
		["data", "path", "spare"].every((band) => ["good", "fair", "poor"].every((line) => order.indexOf(band) < order.indexOf(line)))`) {
		b.t.Error("a band is drawn over a link's own line")
	}
}

// A line of four roofs, whose names differ only in the middle, and whose middle link is cut with no data on it.
const roofs = `
names = ["community-hall-north-roof-antenna", "community-hall-south-roof-antenna", "c", "d"]
seconds = 60
warmup_seconds = 10
movement = { model = "rows", columns = 4, spacing_m = 180 }
radio.noise_db = 0
[[traffic]]
from = "c"
flow_seconds = 3
stop_seconds = 25
[[traffic]]
kind = "group"
from = "d"
to = ["community-hall-south-roof-antenna", "c"]
stop_seconds = 25
[[event]]
at_seconds = 40
action = "cut"
names = ["community-hall-south-roof-antenna", "c"]
`

func showsFlowsGroupsAndDeadHops(b *browser) {
	b.visit(record(b.t, b.scenarioFile(roofs)))
	targets := map[string]bool{}
	for _, seconds := range []float64{12, 15, 18, 21, 24} {
		b.seek(seconds)
		targets[b.text(`#flows [data-key="0"] td:nth-child(2)`)] = true
	}
	if len(targets) < 2 {
		b.t.Errorf("a flow that is drawn anew every 3 s only ever went to %v", targets)
	}

	b.seek(20)
	b.sees(`#flows [data-key="1"]`, `^d\tgroup of 2\treaches 2 of 2`)
	b.click(`#flows [data-key="1"]`)
	b.sees("#way", `Reached: community-hall-south-roof-antenna, c\nNot reached: none`)
	b.wantMarked("end", "1 2 3")
	b.wantJoined("path", "2 1, 3 2")
	b.screenshot("group")

	b.click(`#events [data-key="0"]`)
	b.sees("#flows", `(?s)not sending.*not sending`)
	b.click(node(3))
	b.click(routeRow(0))
	b.sees("#way", `^To community-hall-north-roof-antenna: dead hop from c to community-hall-south-roof-antenna`)
	b.wantJoined("path", "3 2")
	b.wantJoined("dead", "2 1")
	if labels := read[[]string](b, `$$("#labels text").map((text) => text.textContent)`); labels[0] == labels[1] {
		b.t.Errorf("two roofs read alike: %q", labels)
	}
	b.wantNothingCutOff()
	b.screenshot("dead-hop")
}

// shared is the source of scripts that both pages use, to be tried by themselves.
func (b *browser) shared(names ...string) (source string) {
	for _, name := range names {
		text, err := os.ReadFile("../../../internal/ops/drawing/page/" + name + ".js")
		check(b.t, err)
		source += string(text)
	}
	return source
}

func laysOutAGridAsOne(b *browser) {
	const columns, count = 6, 24
	for _, pinned := range []string{"[]", "[0, 5, 18, 23]"} {
		places := read[[]pixel](b, b.shared("layout")+fmt.Sprintf(`
			const all = [...Array(%[2]d).keys()];
			const links = all.flatMap((a) => [a + 1, a + %[1]d].filter((b) => b < %[2]d && (b > a + 1 || b %% %[1]d)).map((b) => [a, b]));
			const known = [...all, -1, -1].map((i) => %[3]s.includes(i) ? {x: 100 * (i %% %[1]d), y: 100 * Math.floor(i / %[1]d)} : null);
			const [once, again] = [layOut(links, known), layOut(links, known)];
			JSON.stringify(once) === JSON.stringify(again) ? once : []`, columns, count, pinned))
		if len(places) != count+2 { // the last two are islands
			b.t.Fatal("the same links gave other places")
		}
		if pinned != "[]" && places[count-1] != (pixel{500, 300}) {
			b.t.Errorf("a node with a position was moved to %v", places[count-1])
		}
		for i, p := range places {
			for j, q := range places[:i] {
				hops := math.Hypot(p.X-q.X, p.Y-q.Y) / 100
				linked := i < count && (i == j+columns || i == j+1 && i%columns != 0)
				if !(hops > 0.5) || linked && hops >= 1.45 || pinned == "[]" && (hops <= 0.7 || linked != (hops < 1.45)) {
					b.t.Errorf("with %s pinned, %d and %d are %.2f hops apart; linked: %v", pinned, i, j, hops, linked)
				}
			}
		}
	}
}

// On random graphs, the quick search agrees with taking out each node in turn.
func findsEveryCutVertex(b *browser) {
	got := read[struct{ Cuts, Wrong int }](b, b.shared("layout", "critical")+`
		let [seed, cuts, wrong] = [1, 0, 0];
		const below = (n) => (seed = (seed * 48271) % 2147483647) % n;
		for (let round = 0; round < 300; round++) {
			const lists = neighborLists(12, Array.from({length: 6 + below(14)}, () => [below(12), below(12)]).filter(([a, b]) => a !== b));
			const found = cutVertices(lists, []);
			const reach = (from, without) => {
				const seen = new Set([from]);
				for (const node of seen) lists[node].forEach((next) => next === without || seen.add(next));
				return seen.size;
			};
			lists.forEach((neighbors, node) => {
				const lost = reach(node) - 1 - Math.max(0, ...neighbors.map((next) => reach(next, node)));
				cuts += lost > 0;
				wrong += lost !== (found.get(node)?.length ?? 0);
			});
		}
		({cuts, wrong})`)
	if got.Wrong > 0 || got.Cuts < 300 {
		b.t.Errorf("of %d single points of failure, %d are wrong", got.Cuts, got.Wrong)
	}
}
