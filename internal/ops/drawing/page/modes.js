// How modes look, and their legend. Each has its own shape, so that color is never the only cue.

function polygon(corners, radius, turn = 0, inner = radius) {
  const points = Array.from({ length: corners }, (_, i) => {
    const [angle, r] = [2 * Math.PI * (i / corners + turn), i % 2 ? inner : radius];
    return `${(r * Math.sin(angle)).toFixed(2)} ${(-r * Math.cos(angle)).toFixed(2)}`;
  });
  return `M${points.join("L")}Z`;
}

// The colors are Okabe and Ito's. The area policy's five modes use those of the other five again.
const looks = {
  PM1: { fill: "#0072b2", d: polygon(24, 6), means: "proactive" },
  PM2: { fill: "#56b4e9", d: polygon(4, 7.2, 1 / 8), means: "proactive, eased" },
  PM3: { fill: "#009e73", d: polygon(5, 6.8), means: "proactive, eased more" },
  PRM: { fill: "#cc79a7", d: polygon(4, 7.5), means: "only passes updates on" },
  RM: { fill: "#e69f00", d: polygon(3, 8), means: "on demand" },
  R1: { fill: "#e69f00", d: polygon(3, 8, 1 / 2), means: "on demand" },
  R2: { fill: "#cc79a7", d: polygon(8, 8.5, 0, 3.6), means: "next to an area" },
  R3: { fill: "#009e73", d: polygon(10, 8.5, 0, 3.8), means: "seeking an area" },
  P1: { fill: "#0072b2", d: polygon(6, 6.8), means: "inside an area" },
  P2: { fill: "#56b4e9", d: "M-2.5-7h5v4.5H7v5H2.5V7h-5V2.5H-7v-5h4.5Z", means: "an area's border" },
  off: { fill: "none", d: "M-5-5L5 5M5-5L-5 5M-5-5H5V5H-5Z", means: "" },
  gone: { fill: "none", d: "M-5-5L5 5M5-5L-5 5M-5-5H5V5H-5Z", means: "" },
  silent: { fill: "var(--card)", d: polygon(24, 6), means: "gave no details" },
};

function dress(mark, mode) {
  const { fill, d } = looks[mode];
  return setAttributes(mark, { class: "mark", fill, d });
}

const looksSeen = new Set(); // they stay in the legend, so that it does not jump

// Lists the modes, and how many nodes are in each.
function drawModes(modes) {
  modes.forEach((mode) => looksSeen.add(mode));
  keepChildren(byID("modes"), Object.keys(looks).filter((mode) => looksSeen.has(mode)).map((key) => ({ key })),
    ({ key }) => html("li", svg("svg", { class: "badge", viewBox: "-9 -9 18 18" }, dress(svg("path", {}), key)),
      html("b", key), looks[key].means, html("span")),
    (item, { key }) => setText(item.lastChild, `(${modes.filter((mode) => mode === key).length})`));
}
