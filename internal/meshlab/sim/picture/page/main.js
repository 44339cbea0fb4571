// Joins the parts, and draws each only when it has something new to show.

function main({ about, frames = [] }) {
  const recording = new Recording(about);
  frames.forEach((frame) => recording.add(frame));
  const choice = { source: null, destination: null };
  const drawn = { scene: "", plots: "" };
  let waiting = false;

  const player = about.live ? new LivePlayer(recording, changed) : new Player(recording, changed);
  const editor = about.live ? new Editor(recording, player, choice) : null;
  const map = new NetworkMap(recording);
  const panel = new Panel(recording, choose);
  const plots = Object.keys(plotted).map((name) => new Plot(recording, name, (time) => player.seek(time)));
  const drawTransport = watchTransport(recording, player);

  function changed() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function choose(source, destination) {
    Object.assign(choice, { source, destination: source === null || source === destination ? null : destination });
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
    whenNew("scene", [recording.revision, frame.time, choice.source, choice.destination], () => {
      map.show(frame.time, choice);
      panel.show(frame.time, choice);
      const facts = [counted(frame.nodes, "node"), `seed ${about.seed}`, about.live ? "live" : `a frame every ${about.step} s`];
      if (!about.placed) facts.push("fixed links, laid out by hops");
      setText(byID("summary"), facts.join(" · "));
    });
    map.place(player.time, editor?.dragged);
    whenNew("plots", [recording.revision, innerWidth, innerHeight], () => {
      const smoothing = about.live ? 20 : Math.max(clamp(roundUp(recording.end / 15), 1, 20), 5 * about.step);
      setText(byID("smoothing"), `${smoothing} s`);
      plots.forEach((plot) => plot.draw(smoothing));
    });
    plots.forEach((plot) => plot.mark(player.time));
    drawTransport();
  }

  watchGestures(map.camera, {
    changed,
    click(node, place, event) {
      if (editor?.click(place)) return;
      if (event.shiftKey && choice.source !== null) choose(choice.source, node);
      else choose(node, choice.destination);
    },
    drag: (node, place) => editor.drag(node, place),
    drop: editor && (() => editor.drop()),
  });
  document.addEventListener("keydown", (event) => event.key === "Escape" && choose(null, null));
  new ResizeObserver(changed).observe(byID("view"));
  setText(byID("title"), harmless(about.title, 200));
  document.title = `${byID("title").textContent} · meshlab`;
  changed();
}

main(JSON.parse(byID("recording").textContent));
