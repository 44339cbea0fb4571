// Joins the parts, and draws each only when it has something new to show.

function main({ about, frames = [] }) {
  const recording = new Recording(about);
  frames.forEach((frame) => recording.add(frame));
  frames.forEach(({ states = [] }) => states.forEach(([, , mode = "off"]) => looksSeen.add(mode)));
  const choice = { source: null, destination: null, group: null };
  const drawn = { scene: "", plots: "" };
  let waiting = false;

  const player = about.live ? new LivePlayer(recording, changed) : new Player(recording, changed);
  const editor = about.live ? new Editor(recording, player, choice) : null;
  const map = new MeshMap();
  const seek = (time) => player.seek(time);
  const panel = new Panel(recording, choose, seek);
  const plots = Object.keys(plotted).map((name) => new Plot(recording, name, seek));
  const drawTransport = watchTransport(recording, player);

  function changed() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function choose(source, destination, group = null) {
    Object.assign(choice, { source, group, destination: source === null || source === destination ? null : destination });
    changed();
  }

  function whenNew(part, inputs, redraw) {
    if (drawn[part] !== inputs.join()) redraw();
    drawn[part] = inputs.join();
  }

  function draw(now) {
    waiting = false;
    if (recording.frames.length === 0) return;
    player.tick(now);
    const frame = recording.frameAt(player.time);
    whenNew("scene", [recording.revision, frame.time, ...Object.values(choice)], () => {
      const { nodes, lines, critical } = sceneAt(recording, frame.time, choice);
      map.show(nodes, lines);
      byID("map").classList.toggle("focused", choice.source !== null || choice.group !== null);
      panel.show(frame.time, choice, critical);
      const facts = [counted(frame.nodes, "node"), `seed ${about.seed}`, about.live ? "live" : `a frame every ${about.step} s`];
      if (!about.placed) facts.push(about.mapped ? "fixed links, with places from the map" : "fixed links, laid out by hops");
      setText(byID("summary"), facts.join(" · "));
    });
    const places = recording.placesAt(player.time);
    if (editor?.dragged) places[editor.dragged.node] = editor.dragged;
    else map.camera.cover(recording.extent);
    map.place(places, about.placed);
    whenNew("plots", [recording.revision, innerWidth, innerHeight], () => {
      const long = about.live ? 20 : Math.max(clamp(roundUp(recording.end / 15), 1, 20), 5 * about.step);
      const short = Math.max(2, about.step);
      setText(byID("smoothing"), `the last ${long} s, or ${short} s for delivery`);
      plots.forEach((plot) => plot.draw({ long, short }));
    });
    plots.forEach((plot) => plot.mark(player.time));
    drawTransport();
  }

  watchGestures(map.camera, {
    changed,
    click(key, place, event) {
      const node = key && Number(key);
      if (editor?.click(place)) return;
      if (event.shiftKey && choice.source !== null) choose(choice.source, node);
      else choose(node, choice.destination);
    },
    drag: (key, place) => editor.drag(Number(key), place),
    drop: editor && (() => editor.drop()),
  });
  document.addEventListener("keydown", (event) => event.key === "Escape" && !editor?.cancel() && choose(null, null));
  drawKey(["good", "fair", "poor", "data", "essential", "path", "spare", "dead", "critical", "battery"]);
  setText(byID("title"), harmless(about.title));
  document.title = `${byID("title").textContent} · meshlab`;
  changed();
}

main(JSON.parse(byID("recording").textContent));
