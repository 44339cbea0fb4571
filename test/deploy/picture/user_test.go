//go:build deploy

package picture

import (
	"encoding/json"
	"fmt"
	"regexp"

	"meshd/internal/meshlab/lab"
	"meshd/internal/meshlab/lab/labtest"
)

const shiftKey = 8

type pixel struct{ X, Y float64 }

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func node(index int) string { return fmt.Sprintf(`.node[data-key="%d"] circle`, index) }

func routeRow(to int) string { return fmt.Sprintf(`#routes [data-key="%d"]`, to) }

// settle waits until the page has drawn what it was last asked to.
func (b *browser) settle() {
	b.t.Helper()
	read[bool](b, `new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`)
}

func (b *browser) await(condition string) {
	b.t.Helper()
	labtest.Eventually(b.t, func() error {
		if !read[bool](b, condition) {
			return fmt.Errorf("it never held that %s", condition)
		}
		return nil
	})
}

func (b *browser) text(selector string) string {
	b.t.Helper()
	return read[string](b, `$(`+quote(selector)+`)?.innerText ?? ""`)
}

// sees waits until the element shows text that matches.
func (b *browser) sees(selector, pattern string) {
	b.t.Helper()
	want := regexp.MustCompile(pattern)
	check(b.t, lab.Wait(labtest.Patience, func() error {
		if got := b.text(selector); !want.MatchString(got) {
			return fmt.Errorf("%s shows %q, which does not match %s", selector, got, pattern)
		}
		return nil
	}))
}

// spot is a place within the element, as shares of its width and height.
func (b *browser) spot(selector string, across, down float64) pixel {
	b.t.Helper()
	b.settle()
	return read[pixel](b, fmt.Sprintf(`const e = $(%s); e.scrollIntoView({block: "nearest"}); const r = e.getBoundingClientRect();
		({X: r.x + %g * r.width, Y: r.y + %g * r.height})`, quote(selector), across, down))
}

func (b *browser) middle(selector string) pixel {
	b.t.Helper()
	return b.spot(selector, 0.5, 0.5)
}

func (b *browser) mouse(event string, at pixel, modifiers int) {
	b.do("Input.dispatchMouseEvent", object{
		"type": event, "x": at.X, "y": at.Y, "button": "left", "clickCount": 1, "modifiers": modifiers,
		"buttons": map[string]int{"mousePressed": 1, "mouseMoved": 1}[event],
	})
}

func (b *browser) clickAt(at pixel, modifiers int) {
	b.t.Helper()
	b.mouse("mousePressed", at, modifiers)
	b.settle() // a real click spans redraws
	b.mouse("mouseReleased", at, modifiers)
	b.settle()
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.clickAt(b.middle(selector), 0)
}

func (b *browser) drag(from, to pixel) {
	b.t.Helper()
	b.mouse("mousePressed", from, 0)
	b.mouse("mouseMoved", pixel{(from.X + to.X) / 2, (from.Y + to.Y) / 2}, 0)
	b.mouse("mouseMoved", to, 0)
	b.mouse("mouseReleased", to, 0)
	b.settle()
}

// swipe moves each finger from one place to another.
func (b *browser) swipe(fingers ...[2]pixel) {
	b.t.Helper()
	touch := func(event string, share float64) {
		var points []object
		for i, f := range fingers {
			points = append(points, object{"id": i, "x": f[0].X + share*(f[1].X-f[0].X), "y": f[0].Y + share*(f[1].Y-f[0].Y)})
		}
		b.do("Input.dispatchTouchEvent", object{"type": event, "touchPoints": points})
	}
	touch("touchStart", 0)
	for _, share := range []float64{0.3, 0.6, 1} {
		touch("touchMove", share)
	}
	b.do("Input.dispatchTouchEvent", object{"type": "touchEnd", "touchPoints": []object{}})
	b.settle()
}

func (b *browser) tap(at pixel) {
	b.t.Helper()
	b.swipe([2]pixel{at, at})
}

func (b *browser) press(key string) {
	b.t.Helper()
	code := map[string]int{"Escape": 27, " ": 32, "End": 35, "Home": 36, "ArrowLeft": 37, "ArrowDown": 40}[key]
	for _, event := range []string{"rawKeyDown", "keyUp"} {
		b.do("Input.dispatchKeyEvent", object{"type": event, "key": key, "windowsVirtualKeyCode": code})
	}
	b.settle()
}

// pressIn moves the focus to the element first.
func (b *browser) pressIn(selector, key string) {
	b.t.Helper()
	read[bool](b, `$(`+quote(selector)+`).focus(); true`)
	b.press(key)
}

// now is the moment on show, in seconds.
func (b *browser) now() float64 { return read[float64](b, `Number($("#scrub").value)`) }

// joined lists the chains of nodes that one kind of line runs through, as "0 1 2, 0 3 2", going by where they are drawn.
func (b *browser) joined(kind string) string {
	b.t.Helper()
	return read[string](b, `const at = $$(".node").map((n) => n.getAttribute("transform").slice(10, -1));
		$("#links-`+kind+`").getAttribute("d").split("M").slice(1)
			.map((chain) => chain.split("L").map((point) => at.indexOf(point)).join(" ")).join(", ")`)
}
