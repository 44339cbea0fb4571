// What a pointer does on the map.

// Calls the actions: click(node or null, place, event), changed(), and if nodes can move, drag(node, place)
// and drop().
function watchGestures(camera, actions) {
  const map = byID("map");
  const slop = 4; // pixels that a click may wander
  let grip = null;

  map.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    const key = event.target.closest(".node")?.dataset.key;
    const node = key === undefined ? null : Number(key);
    grip = { node, carries: node !== null && actions.drop, start: event, place: camera.toField(event), moved: false };
    map.setPointerCapture(event.pointerId);
  });
  map.addEventListener("pointermove", (event) => {
    if (!grip || !event.isPrimary) return;
    grip.moved ||= Math.hypot(event.clientX - grip.start.clientX, event.clientY - grip.start.clientY) > slop;
    if (!grip.moved) return;
    if (grip.carries) actions.drag(grip.node, camera.toField(event));
    else if (camera.zoom > 1) camera.bring(grip.place, event);
    actions.changed();
  });
  const release = (event) => {
    if (!grip || !event.isPrimary) return;
    if (grip.moved && grip.carries) actions.drop();
    else if (!grip.moved && event.type === "pointerup") actions.click(grip.node, grip.place, event);
    grip = null;
  };
  map.addEventListener("pointerup", release);
  map.addEventListener("pointercancel", release);

  const zoom = (factor, pointer) => {
    camera.zoomBy(factor, pointer);
    actions.changed();
  };
  map.addEventListener("wheel", (event) => {
    if (camera.zoom === 1 && event.deltaY >= 0) return; // the page may scroll instead
    event.preventDefault();
    zoom(2 ** (-clamp(event.deltaY, -100, 100) / 300), event);
  }, { passive: false });
  byID("zoom-in").addEventListener("click", () => zoom(1.5));
  byID("zoom-out").addEventListener("click", () => zoom(1 / 1.5));
  byID("zoom-fit").addEventListener("click", () => zoom(0));
}
