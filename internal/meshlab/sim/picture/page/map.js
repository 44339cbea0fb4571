// Drawing nodes and links.

class NetworkMap {
  #lines = {}; // for each kind of line, the chains of nodes that it joins

  constructor(recording) {
    this.recording = recording;
    this.camera = new Camera(byID("map"));
  }

  // Takes in what changes only from one frame or choice to the next.
  show(time, { source, destination }) {
    const { recording } = this;
    const { states, neighbors } = recording.layers;
    const nodes = [...Array(recording.frameAt(time).nodes).keys()];
    const modes = nodes.map((node) => states.get(time, node)?.mode ?? "off");
    const way = destination === null ? { nodes: [], spares: [] } : findWay(recording, time, source, destination);
    const essential = neighbors.all(time, source).filter((n) => n.essential).map((n) => n.key);
    this.#lines = {
      ...this.#byQuality(time, nodes.filter((node) => modes[node] !== "off")),
      data: nodes.flatMap((node) => neighbors.all(time, node).filter((n) => n.inUse).map((n) => [node, n.key])),
      essential: essential.map((other) => [source, other]),
      path: way.nodes.length > 1 ? [way.nodes] : [],
      spare: way.spares,
    };
    const ends = [source, destination, way.end === "arrives" ? way.nodes.at(-1) : null];
    const named = new Set([...ends, ...essential, ...way.nodes, ...way.spares.flat()]);
    keepChildren(byID("nodes"), nodes.map((key) => ({ key })), ({ key }) => this.#makeNode(key), (element, { key }) => {
      if (element.dataset.mode !== modes[key]) dress(element.querySelector("path"), (element.dataset.mode = modes[key]));
      element.classList.toggle("end", ends.includes(key));
      element.classList.toggle("essential-neighbor", essential.includes(key));
      const gateway = Boolean(states.get(time, key)?.gateway);
      element.classList.toggle("named", gateway || named.has(key));
      setText(element.lastChild, recording.name(key, 16) + (gateway ? " (gateway)" : ""));
    });
    byID("map").classList.toggle("focused", source !== null);
    drawLegend(recording, modes);
  }

  #makeNode(node) {
    const { recording } = this;
    return svg("g", { class: "node" }, svg("title", {}, `${recording.name(node, 200)} at ${recording.nodes[node].address}`),
      svg("circle", {}), svg("path", {}), svg("text", { y: -15 }));
  }

  // Sorts the links between running nodes by their worse direction.
  #byQuality(time, nodes) {
    const { links } = this.recording.layers;
    const running = new Set(nodes);
    const lines = { good: [], fair: [], poor: [] };
    for (const node of nodes) {
      for (const { key, percent } of links.all(time, node)) {
        const back = links.get(time, key, node)?.percent ?? 0;
        const worse = Math.min(percent, back);
        if (running.has(key) && (node < key || back === 0)) {
          lines[worse >= 90 ? "good" : worse >= 50 ? "fair" : "poor"].push([node, key]);
        }
      }
    }
    return lines;
  }

  // Puts everything where it is at this instant. dragged is a node in the user's hand, or null.
  place(time, dragged) {
    const { camera } = this;
    const places = this.recording.placesAt(time);
    if (dragged) places[dragged.node] = dragged;
    else camera.cover(this.recording.extent);
    byID("view").style.setProperty("--aspect", clamp(camera.width / camera.height || 1, 0.8, 1.4));
    const pixels = places.map((place) => camera.toScreen(place));
    const points = pixels.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`);
    for (const [kind, chains] of Object.entries(this.#lines)) {
      byID(`links-${kind}`).setAttribute("d", chains.map((chain) => `M${chain.map((n) => points[n]).join("L")}`).join(""));
    }
    const spacing = camera.scale * Math.max(
      Math.sqrt((camera.width * camera.height) / places.length), (camera.width + camera.height) / places.length);
    const size = clamp(spacing / 50, 0.55, 1).toFixed(2);
    const elements = [...byID("nodes").children];
    const shifts = placeLabels(elements.map((element, node) => (
      { ...pixels[node], name: element.lastChild.textContent, important: element.classList.contains("named") }
    )), camera.box.width);
    elements.forEach((element, node) => {
      const [, ring, mark, name] = element.children;
      element.setAttribute("transform", `translate(${points[node]})`);
      element.classList.toggle("crowded", shifts[node] === null);
      ring.setAttribute("r", 11 * size);
      mark.setAttribute("transform", `scale(${size})`);
      name.setAttribute("x", Math.round(shifts[node]));
    });
    byID("map").classList.toggle("held", camera.zoom > 1 || this.recording.about.live);
    if (this.recording.about.placed) this.#drawRuler();
  }

  #drawRuler() {
    const { camera } = this;
    const meters = roundUp(40 / camera.scale);
    const y = camera.box.height - 7;
    byID("ruler").setAttribute("d", `M10 ${y - 4}v4h${meters * camera.scale}v-4`);
    setText(setAttributes(byID("ruler-text"), { x: 16 + meters * camera.scale, y }), `${meters} m`);
  }
}
