// Drawing nodes and the lines between them, in the element "map".

// From the bottom up. Use and paths are bands beneath a link's own line, so that they never hide its quality.
const lineKinds = {
  data: "in use", essential: "essential", path: "path", spare: "spare", back: "way back",
  poor: "less", fair: "≥ 50%", good: "link ≥ 90%", dead: "dead hop",
};

// The kind of line for a link that delivers this percentage in its worse direction.
const qualityOf = (percent) => (percent >= 90 ? "good" : percent >= 50 ? "fair" : "poor");

// What can be drawn around a node's mark.
const badges = {
  critical: { means: "single point of failure", box: "-16 -16 32 32", d: polygon(8, 15, 1 / 16) },
  battery: { means: "battery", box: "6 -8 16 16", d: "M11-5h2v-2h3v2h2V7h-7Z" },
  problem: { means: "problem", box: "-23 -8 16 16", d: "M-15-7l7 13h-14ZM-15-2.5v4.5M-15 3.2v1.6" },
};
const lowBattery = 20; // percent

const badge = (kind) => svg("path", { class: kind, d: badges[kind].d });
const charge = (percent) => `M12 6h5v${-Math.max(percent / 10, 1)}h-5Z`;

class MeshMap {
  #nodes = [];
  #lines = {};

  constructor() {
    this.camera = new Camera(byID("map"));
    byID("map").append(...Object.keys(lineKinds).map((kind) => svg("path", { id: `links-${kind}`, class: `line ${kind}` })),
      svg("path", { id: "crosses" }), svg("g", { id: "nodes" }), svg("g", { id: "labels" }),
      svg("path", { id: "ruler" }), svg("text", { id: "ruler-text" }));
  }

  // A node has a key, a label, a title and a look, and may have a battery's percentage and flags, which become its classes.
  // lines has, for each kind of line, the chains of indexes into nodes that it joins.
  show(nodes, lines) {
    [this.#nodes, this.#lines] = [nodes, lines];
    const make = () => svg("g", {}, svg("title", {}), svg("circle", {}),
      svg("g", {}, ...Object.keys(badges).map(badge), svg("path", { class: "charge" }), svg("path", { class: "mark" })));
    keepChildren(byID("nodes"), nodes, make, (element, { title, look, battery = null, flags }) => {
      const [tip, , marks] = element.children;
      const classes = Object.entries({ ...flags, battery: battery !== null, low: battery !== null && battery <= lowBattery });
      element.setAttribute("class", ["node", ...classes.filter(([, set]) => set).map(([flag]) => `is-${flag}`)].join(" "));
      if (element.dataset.look !== look) dress(marks.lastChild, (element.dataset.look = look));
      marks.lastChild.previousSibling.setAttribute("d", battery === null ? "" : charge(battery));
      setText(tip, title);
    });
    keepChildren(byID("labels"), nodes, () => svg("text", {}), (element, { label, flags }) => {
      element.classList.toggle("named", Boolean(flags.named));
      element.classList.toggle("guessed", Boolean(flags.guessed));
      setText(element, label);
    });
    drawModes(nodes.map(({ look }) => look));
  }

  // Puts each node at its place. inMeters says that distances are real.
  place(places, inMeters) {
    const { camera } = this;
    byID("view").style.setProperty("--aspect", clamp(camera.width / camera.height || 1, 0.8, 1.4));
    const pixels = places.map((place) => camera.toScreen(place));
    const points = pixels.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`);
    for (const kind of Object.keys(lineKinds)) {
      byID(`links-${kind}`).setAttribute("d", (this.#lines[kind] ?? []).map((chain) => `M${chain.map((n) => points[n]).join("L")}`).join(""));
    }
    const cross = ([a, b]) => `M${(pixels[a].x + pixels[b].x) / 2 - 6} ${(pixels[a].y + pixels[b].y) / 2 - 6}l12 12m0-12l-12 12`;
    byID("crosses").setAttribute("d", (this.#lines.dead ?? []).map(cross).join(""));
    const spacing = camera.scale * Math.max(
      Math.sqrt((camera.width * camera.height) / places.length), (camera.width + camera.height) / places.length);
    const size = clamp(spacing / 50, 0.55, 1).toFixed(2);
    const spots = placeLabels(this.#nodes.map(({ label, flags }, i) => ({ ...pixels[i], label, important: flags.named })), camera.box.width);
    [...byID("nodes").children].forEach((element, i) => {
      const [, ring, marks] = element.children;
      element.setAttribute("transform", `translate(${points[i]})`);
      ring.setAttribute("r", 11 * size);
      marks.setAttribute("transform", `scale(${size})`);
    });
    [...byID("labels").children].forEach((element, i) => setAttributes(element, { display: spots[i] ? "inline" : "none", ...spots[i] }));
    byID("map").classList.toggle("zoomed", camera.zoom > 1);
    this.#drawRuler(inMeters);
  }

  #drawRuler(shown) {
    const { camera } = this;
    const meters = roundUp(40 / camera.scale);
    const y = camera.box.height - 7;
    byID("ruler").setAttribute("d", shown ? `M10 ${y - 4}v4h${meters * camera.scale}v-4` : "");
    const length = meters < 1000 ? `${meters} m` : `${meters / 1000} km`;
    setText(setAttributes(byID("ruler-text"), { x: 16 + meters * camera.scale, y }), shown ? length : "");
  }
}

// Explains these kinds of line and badge.
function drawKey(kinds) {
  for (const kind of kinds) {
    const sample = kind in badges
      ? svg("svg", { class: "badge", viewBox: badges[kind].box }, badge(kind))
      : svg("svg", {}, svg("path", { class: `line ${kind}`, d: "M4 8h19" }));
    if (kind === "battery") sample.append(svg("path", { class: "charge", d: charge(60) }));
    byID("key").append(html("li", sample, badges[kind]?.means ?? lineKinds[kind]));
  }
}
