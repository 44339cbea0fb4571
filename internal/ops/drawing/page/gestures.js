// What a mouse and fingers do on the map.

// Calls the actions: click(a node's key or null, place, event), changed(), and if nodes can move, drag(key, place)
// and drop().
function watchGestures(camera, actions) {
  const map = byID("map");
  const pointers = new Map(); // those that are down
  let grip = null;

  const zoom = (factor, pointer) => {
    camera.zoomBy(factor, pointer);
    actions.changed();
  };
  const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  const pinch = (before, now) => {
    const other = [...pointers.values()].find(({ pointerId }) => pointerId !== now.pointerId);
    zoom(apart(now, other) / Math.max(apart(before, other), 1), other);
  };
  // A finger is wider than a node, so it takes the nearest.
  const nodeAt = (event) => {
    let [nearest, reach] = [event.target.closest(".node"), 24];
    for (const ring of event.pointerType === "touch" ? map.querySelectorAll(".node circle") : []) {
      const { x, y, width } = ring.getBoundingClientRect();
      const away = apart(event, { clientX: x + width / 2, clientY: y + width / 2 });
      if (away < reach) [nearest, reach] = [ring.parentNode, away];
    }
    return nearest?.dataset.key ?? null;
  };
  const letGo = () => {
    if (grip?.moved && grip.carries) actions.drop();
    grip = null;
  };

  map.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    letGo();
    pointers.set(event.pointerId, event);
    map.setPointerCapture(event.pointerId);
    if (pointers.size > 1) return;
    const node = nodeAt(event);
    grip = { node, carries: node !== null && actions.drop, start: event, place: camera.toField(event), moved: false };
  });
  map.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    if (pointers.size === 2) pinch(pointers.get(event.pointerId), event);
    pointers.set(event.pointerId, event);
    if (!grip) return;
    grip.moved ||= apart(event, grip.start) > (event.pointerType === "touch" ? 10 : 4); // a click may wander
    if (!grip.moved) return;
    if (grip.carries) actions.drag(grip.node, camera.toField(event));
    else if (camera.zoom > 1) camera.bring(grip.place, event);
    actions.changed();
  });
  const release = (event) => {
    pointers.delete(event.pointerId);
    if (grip && !grip.moved && event.type === "pointerup") actions.click(grip.node, grip.place, event);
    letGo();
  };
  map.addEventListener("pointerup", release);
  map.addEventListener("pointercancel", release);

  map.addEventListener("wheel", (event) => {
    if (camera.zoom === 1 && event.deltaY >= 0) return; // the page may scroll instead
    event.preventDefault();
    zoom(2 ** (-clamp(event.deltaY, -100, 100) / 300), event);
  }, { passive: false });
  byID("zoom-in").addEventListener("click", () => zoom(1.5));
  byID("zoom-out").addEventListener("click", () => zoom(1 / 1.5));
  byID("zoom-fit").addEventListener("click", () => zoom(0));
  new ResizeObserver(actions.changed).observe(byID("view"));
}
