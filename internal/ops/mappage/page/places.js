// Where nodes are drawn: at their positions, and otherwise among their neighbors.

class Places {
  // A link counts for the layout this long after it was last seen, so that a failure does not rearrange the map.
  static #remembered = 600_000; // milliseconds

  #seen = new Map(); // when, by the addresses of both ends
  #laidOut = "";
  all = [];

  update(mesh, now) {
    for (const { ends } of mesh.pairs) this.#seen.set(ends.map((i) => mesh.nodes[i].address).join(), now);
    this.#seen.forEach((when, key) => now - when > Places.#remembered && this.#seen.delete(key));
    const links = [...this.#seen.keys()].sort().map((key) => key.split(",").map((address) => mesh.indexOf(address)))
      .filter((ends) => !ends.includes(undefined));
    const known = project(mesh.nodes.map(({ position }) => position));
    const inputs = JSON.stringify([links, known]);
    if (inputs !== this.#laidOut) this.all = layOutLinked(links, known);
    this.#laidOut = inputs;
  }
}

// From degrees to whole meters east and north of the first position.
function project(positions) {
  const origin = positions.find(Boolean);
  const degree = 111_195; // meters
  return positions.map((position) => position && {
    x: Math.round((((position.longitude - origin.longitude + 540) % 360) - 180) * degree * Math.cos((origin.latitude * Math.PI) / 180)),
    y: Math.round((position.latitude - origin.latitude) * degree),
  });
}

// Nodes with neither a position nor a link go in rows below the rest.
function layOutLinked(links, known) {
  const linked = new Set(links.flat());
  const kept = [...known.keys()].filter((i) => known[i] || linked.has(i));
  const places = layOut(links.map((ends) => ends.map((i) => kept.indexOf(i))), kept.map((i) => known[i]));
  const { west, east, south, north } = extentOf(places);
  const [columns, size] = [6, Math.max(east - west, north - south) || hopLength];
  let loose = 0;
  const below = (n) => ({ x: west + ((n % columns) * size) / (columns - 1), y: south - ((1 + Math.floor(n / columns)) * size) / 8 });
  return known.map((_, i) => places[kept.indexOf(i)] ?? below(loose++));
}
