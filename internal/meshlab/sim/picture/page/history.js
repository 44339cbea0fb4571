// The recording, kept so that any moment can be read at once. frame.go gives its format.

// The index of the last of the sorted entries that is not after the time, or -1.
function lastAt(entries, time) {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (entries[middle].time <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

// Of two entries for one moment, as when a paused run is edited, the later stands.
function append(entries, entry) {
  if (entries.at(-1)?.time === entry.time) entries.pop();
  entries.push(entry);
}

// A layer holds the changes of each row. A row is known by a node and a second key.
class Layer {
  #nodes = [];

  // describe turns a row's values into an object.
  constructor(describe) {
    this.describe = describe;
  }

  add(time, rows = []) {
    for (const row of rows) {
      const keys = (this.#nodes[row[0]] ??= new Map());
      if (!keys.has(row[1])) keys.set(row[1], []);
      append(keys.get(row[1]), { time, row });
    }
  }

  get(time, node, key = 0) {
    const changes = this.#nodes[node]?.get(key) ?? [];
    const row = changes[lastAt(changes, time)]?.row;
    return row?.length > 2 ? { key, ...this.describe(...row.slice(2)) } : null;
  }

  all(time, node) {
    const keys = [...(this.#nodes[node]?.keys() ?? [])].sort((a, b) => a - b);
    return keys.map((key) => this.get(time, node, key)).filter(Boolean);
  }

  forgetBefore(time) {
    this.#nodes.forEach((keys) => keys.forEach((changes, key) => {
      changes.splice(0, lastAt(changes, time));
      if (changes.length === 1 && changes[0].row.length === 2) keys.delete(key);
    }));
  }
}

const learnedFrom = ["neighbor", "proactive", "on-demand"];

class Recording {
  nodes = [];
  networks = [];
  frames = [];
  revision = 0;
  layers = {
    places: new Layer((x, y) => ({ x, y })),
    states: new Layer((mode, reason, period, battery, gateway) => ({ mode, reason, period, battery, gateway })),
    links: new Layer((percent) => ({ percent })),
    neighbors: new Layer((state, cost, essential, inUse) => ({ state, cost, essential, inUse })),
    routes: new Layer((via, hops, cost, learned, ...spares) => ({ via, hops, cost, learned: learnedFrom[learned], spares })),
    flows: new Layer((from, to, sending) => ({ from, to, sending })), // by flow, and not by node
    branches: new Layer((from) => ({ from })), // by flow, and then by node
  };
  extent = { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity }; // of all places so far
  labels = []; // the nodes' short names

  constructor(about) {
    this.about = about;
  }

  add(frame) {
    this.nodes.push(...(frame.nodes ?? []));
    if (frame.nodes) this.labels = shortNames(this.nodes.map(({ name }) => name), 20);
    if (frame.nodes && !this.about.placed) this.#layOut();
    this.networks.push(...(frame.networks ?? []));
    let rows = 1;
    for (const [name, layer] of Object.entries(this.layers)) {
      layer.add(frame.time, frame[name]);
      rows += frame[name]?.length ?? 0;
    }
    frame.places?.forEach(([, , x, y]) => this.#cover({ x, y }));
    const { time, ours, full, nodeSeconds } = frame;
    append(this.frames, { time, rows, nodes: this.nodes.length, ours, full, nodeSeconds });
    this.revision++;
  }

  // The nodes of a fixed topology have a place in the frames only once they have been dragged.
  #layOut() {
    const known = this.nodes.map((_, node) => this.about.mapped?.[node]).map((at) => (at ? { x: at[0], y: at[1] } : null));
    this.drawn = layOut(this.about.links ?? [], known);
    this.drawn.forEach((place) => this.#cover(place));
  }

  #cover({ x, y }) {
    const { west, east, south, north } = this.extent;
    this.extent = { west: Math.min(west, x), east: Math.max(east, x), south: Math.min(south, y), north: Math.max(north, y) };
  }

  // Drops the oldest frames, until neither limit is passed.
  keep(seconds, rows) {
    let first = this.frames.length - 1;
    while (first > 0 && this.frames[first - 1].time >= this.end - seconds && (rows -= this.frames[first].rows) > 0) first--;
    this.frames.splice(0, first);
    Object.values(this.layers).forEach((layer) => layer.forgetBefore(this.start));
  }

  get start() { return this.frames[0].time; }
  get end() { return this.frames.at(-1).time; }

  frameAt(time) { return this.frames[Math.max(lastAt(this.frames, time), 0)]; }

  // Where each node is. Between two frames, nodes go in straight lines.
  placesAt(time) {
    const index = Math.max(lastAt(this.frames, time), 0);
    const [before, after = before] = this.frames.slice(index, index + 2);
    const share = after === before ? 0 : (time - before.time) / (after.time - before.time);
    return Array.from({ length: before.nodes }, (_, node) => {
      const [a, b] = [before, after].map((frame) => this.layers.places.get(frame.time, node) ?? this.drawn[node]);
      return { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share };
    });
  }

  // Orders destinations: networks first, and then nodes by name, with 9 before 10.
  compare(a, b) {
    return a < 0 || b < 0 ? a - b : byName.compare(this.nodes[a].name, this.nodes[b].name);
  }

  // A destination is a node's index or, from -1 down, a network's.
  name(destination) {
    return destination < 0 ? this.networks[-1 - destination] : harmless(this.nodes[destination].name);
  }
}
