// Asks the node, and joins the parts.

async function ask(path) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(20_000) }).catch(() => null);
  if (!response?.ok) throw new Error(response ? harmless((await response.text()).trim()) : "the node does not answer");
  return response.json();
}

function main() {
  const [map, places] = [new MeshMap(), new Places()];
  let [mesh, heardAt, chosen, trace, excuse, tracing] = [null, null, null, null, "", false];

  function place() {
    if (!mesh) return;
    map.camera.cover(extentOf(places.all));
    map.place(places.all, mesh.nodes.filter(({ position }) => position).length > 1);
  }

  function show() {
    if (!mesh) return;
    const index = mesh.indexOf(chosen);
    const { nodes, lines } = mesh.scene(index, trace);
    map.show(nodes, lines);
    byID("map").classList.toggle("focused", lines.path.length > 0);
    byID("overview").hidden = index !== undefined;
    byID("detail").hidden = index === undefined;
    showHeader(mesh);
    if (index === undefined) showOverview(mesh, choose);
    else showNode(mesh, index, choose);
    showTrace(mesh, trace, excuse);
    place();
  }

  function choose(address) {
    [chosen, trace, excuse] = [address, null, address === mesh?.self ? "" : "Tracing…"];
    show();
    retrace();
  }

  // One trace is under way at a time, however fast the clicks come.
  async function retrace() {
    const target = chosen;
    if (tracing || mesh?.indexOf(target) === undefined || target === mesh.self) return;
    tracing = true;
    const outcome = await ask(`trace.json?node=${encodeURIComponent(target)}`)
      .then((found) => [found, ""], (error) => [null, `No trace: ${error.message}`]);
    tracing = false;
    if (target !== chosen) return retrace();
    [trace, excuse] = outcome;
    show();
  }

  async function refresh() {
    const answer = await ask("nodes.json").catch((error) => error);
    const failed = answer instanceof Error;
    document.querySelector("main").classList.toggle("stale", failed);
    setText(byID("notice"), failed ? `${heardAt ? `Not updated since ${heardAt.toLocaleTimeString()}` : "No map yet"}: ${answer.message}` : "");
    if (failed) return;
    [mesh, heardAt] = [new Mesh(answer), new Date()];
    places.update(mesh, performance.now());
    show();
    retrace();
  }

  // Asking takes airtime, so a hidden page does not ask, and a large mesh is asked less often.
  async function keepFresh() {
    for (;;) {
      if (document.hidden) await new Promise((shown) => document.addEventListener("visibilitychange", shown, { once: true }));
      await refresh();
      await new Promise((due) => setTimeout(due, Math.max(5000, 200 * (mesh?.nodes.length ?? 0))));
    }
  }

  watchGestures(map.camera, { changed: () => requestAnimationFrame(place), click: choose });
  byID("close").addEventListener("click", () => choose(null));
  document.addEventListener("keydown", (event) => event.key === "Escape" && choose(null));
  drawKey(["good", "fair", "poor", "data", "path", "back", "dead", "critical", "battery", "problem"]);
  keepFresh();
}

main();
