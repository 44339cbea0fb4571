// The plots. Each frame has running totals, so a curve is the difference between two frames.

const nothing = { sent: 0, received: 0, processed: 0, offered: 0, delivered: 0 };
const origin = { time: 0, nodeSeconds: 0, ours: nothing, full: nothing };

const rate = (run, total) => (a, b) => (b[run][total] - a[run][total]) / (b.nodeSeconds - a.nodeSeconds);
// Packets that waited for a route can arrive in a later stretch than they were offered in.
const share = (run) => (a, b) => {
  const offered = b[run].offered - a[run].offered;
  return offered ? Math.min((100 * (b[run].delivered - a[run].delivered)) / offered, 100) : NaN;
};

// A scale is the levels at which lines are ruled, from the lowest.
function rateScale(values) {
  const highest = Math.max(10, ...values);
  const step = roundUp(highest / 4);
  return Array.from({ length: Math.ceil(highest / step) + 1 }, (_, i) => i * step);
}

function percentScale(values) {
  const floor = [90, 80, 50, 0].find((level) => level <= Math.min(...values));
  return [floor, (floor + 100) / 2, 100];
}

const plotted = {
  sent: {
    text: rateText,
    scale: rateScale,
    series: [["ours", "meshd", rate("ours", "sent")], ["full", "full tables", rate("full", "sent")]],
  },
  processed: {
    text: rateText,
    scale: rateScale,
    series: [
      ["ours", "meshd", rate("ours", "processed")], ["heard", "received", rate("ours", "received")],
      ["full", "full tables", rate("full", "processed")],
    ],
  },
  delivery: {
    text: (percent) => `${Number(percent.toFixed(1))}%`,
    scale: percentScale,
    prompt: true, // an outage must show at once
    series: [["ours", "meshd", share("ours")], ["full", "full tables", share("full")]],
  },
};

class Plot {
  static #edge = { left: 58, right: 16, top: 8, bottom: 17 };

  constructor(recording, name, seek) {
    Object.assign(this, { recording, ...plotted[name] });
    const figure = byID(`plot-${name}`);
    this.area = setAttributes(figure.lastElementChild, { "aria-label": figure.firstElementChild.textContent });
    this.cursor = svg("path", { class: "cursor" });
    this.figures = this.series.map(([kind, label]) => {
      const [mean, recent] = [html("span"), html("b")];
      const sample = svg("svg", {}, svg("path", { class: `line ${kind}`, d: "M0 8h18" }));
      figure.querySelector("ul").append(html("li", sample, label, mean, recent));
      return { mean, recent };
    });
    const point = (event) => seek(this.#timeAt(event.clientX - this.area.getBoundingClientRect().left));
    // A finger that moves is scrolling the page, and makes no click.
    this.area.addEventListener("click", point);
    this.area.addEventListener("pointermove", (event) => event.pointerType === "mouse" && event.buttons === 1 && point(event));
  }

  #x(time) { return Plot.#edge.left + ((time - this.start) / this.span) * this.width; }
  #timeAt(x) { return this.start + ((x - Plot.#edge.left) / this.width) * this.span; }

  // Draws the axes and the curves, which are means over one of two spans of seconds.
  draw({ long, short }) {
    const { recording } = this;
    const smoothing = (this.smoothing = this.prompt ? short : long);
    const edge = Plot.#edge;
    const box = this.area.getBoundingClientRect();
    this.width = box.width - edge.left - edge.right;
    this.bottom = box.height - edge.bottom;
    this.start = recording.start;
    this.span = Math.max(recording.end - recording.start, recording.about.live ? 60 : 0.001);

    // A live page holds more frames than a plot has pixels.
    const slot = (frame) => frame && Math.floor(frame.time / roundUp(this.span / 1000));
    const frames = recording.frames.filter((frame, i, all) => slot(frame) !== slot(all[i + 1]));
    const curves = this.series.map(([, , between]) => frames.map((frame) => between(recording.frameAt(frame.time - smoothing), frame)));
    // The first moments, when every table is new, would flatten all the rest.
    const settled = this.prompt ? 0 : lastAt(frames, Math.min(long + 10, recording.end / 2));
    const levels = this.scale(curves.flatMap((curve) => curve.slice(Math.max(settled, 0))).filter(Number.isFinite));
    const y = (value) => this.bottom - ((value - levels[0]) / (levels.at(-1) - levels[0])) * (this.bottom - edge.top);

    const parts = [];
    for (const level of levels) {
      parts.push(svg("path", { class: "grid", d: `M${edge.left} ${y(level)}h${this.width}` }),
        svg("text", { class: "level", x: edge.left - 5, y: y(level) + 4 }, this.text(level)));
    }
    const least = this.span / Math.max(this.width / 45, 1);
    const tick = [1, 2, 5, 10, 15, 30].find((seconds) => seconds >= least) ?? 60 * roundUp(Math.max(least / 60, 1));
    for (let time = Math.ceil(this.start / tick) * tick; time <= this.start + this.span; time += tick) {
      parts.push(svg("text", { class: "moment", x: this.#x(time), y: box.height - 3 }, clockText(time)));
    }
    for (const { time } of recording.about.events ?? []) {
      if (time >= this.start && time <= this.start + this.span) parts.push(svg("path", { class: "event", d: `M${this.#x(time)} ${edge.top}V${this.bottom}` }));
    }
    const stroke = (value, i, curve) => {
      if (!Number.isFinite(value)) return "";
      const [across, down] = [this.#x(frames[i].time), Math.min(y(value), this.bottom)];
      return `${Number.isFinite(curve[i - 1]) ? "L" : "M"}${across.toFixed(1)} ${down.toFixed(1)}`;
    };
    const lines = curves.map((curve, i) => svg("path", { class: `line ${this.series[i][0]}`, d: curve.map(stroke).join("") }));
    this.area.replaceChildren(...parts, ...lines.reverse(), this.cursor);
  }

  mark(time) {
    this.cursor.setAttribute("d", `M${this.#x(time)} ${Plot.#edge.top}V${this.bottom}`);
    const frame = this.recording.frameAt(time);
    const text = (value) => (Number.isFinite(value) ? this.text(value) : "–");
    this.series.forEach(([, , between], i) => {
      setText(this.figures[i].mean, `mean ${text(between(origin, frame))}`);
      setText(this.figures[i].recent, text(between(this.recording.frameAt(frame.time - this.smoothing), frame)));
    });
  }
}
