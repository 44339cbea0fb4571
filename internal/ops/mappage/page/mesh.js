// One answer from nodes.json, and what follows from it. A node is known by its address.

const percent = (ratio) => Math.round(100 * ratio);

function durationText(seconds) {
  const [unit, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.floor(seconds / size)}\u00a0${unit}`;
}

class Mesh {
  #index;

  constructor({ self, nodes, links }) {
    Object.assign(this, { self, nodes: nodes ?? [], links: links ?? [] });
    this.#index = new Map(this.nodes.flatMap((node, i) => [node.address, ...(node.addresses ?? [])].map((address) => [address, i])));
    // Nodes that claim one name are told apart by their addresses.
    const shared = (name) => this.nodes.filter((node) => node.name === name).length > 1;
    this.names = this.nodes.map(({ name, address }) => (!name ? address : shared(name) ? `${name} (${address})` : name));
    this.pairs = this.#pairUp();
    const gateways = [...this.nodes.keys()].filter((i) => this.nodes[i].gateway && this.nodes[i].state !== "gone");
    this.critical = findCritical(this.nodes.length, { sound: this.#joined("good", "fair"), poor: this.#joined("poor") }, gateways);
  }

  indexOf(address) { return this.#index.get(address); }
  name(address) { return harmless(this.names[this.indexOf(address)] ?? address); }

  // Of several links between two nodes, and each end's view of them, the map shows the best.
  #pairUp() {
    const pairs = new Map();
    for (const link of this.links) {
      const ends = [this.indexOf(link.from), this.indexOf(link.to)].sort((a, b) => a - b);
      const { delivery = 0, inUse = false } = pairs.get(ends.join()) ?? {};
      pairs.set(ends.join(), {
        ends, inUse: inUse || link.in_use, delivery: Math.max(delivery, percent(Math.min(link.delivery_in, link.delivery_out))),
      });
    }
    return [...pairs.values()];
  }

  #joined(...qualities) {
    return this.pairs.filter(({ delivery }) => qualities.includes(qualityOf(delivery))).map(({ ends }) => ends);
  }

  battery(i) { return this.nodes[i].battery_ratio === null ? null : percent(this.nodes[i].battery_ratio); }

  // What an operator should know of a node, the worst first.
  worries(i) {
    const { state, problems, problem_count: count, last_heard_seconds: silence } = this.nodes[i];
    const [battery, told] = [this.battery(i), problems ?? []];
    return [
      state === "gone" && `Gone: last heard ${durationText(silence)} ago.`,
      state === "missing" && "Did not answer. It may run an older meshd.",
      battery !== null && battery <= lowBattery && `Battery at ${battery}%.`,
      ...told.map((problem) => harmless(problem, 400)),
      count > told.length && `${counted(count - told.length, "more problem")}: see meshd status there.`,
      this.critical.has(i) && criticalText(this.critical.get(i), (other) => harmless(this.names[other])),
    ].filter(Boolean);
  }

  // The nodes and lines for MeshMap. chosen is an index or undefined, and trace may be null.
  scene(chosen, trace) {
    const known = (chain) => chain.every((i) => i !== undefined);
    const hops = (path) => (path?.hops ?? []).map(({ from, to }) => [this.indexOf(from), this.indexOf(to)]).filter(known);
    const [out, back] = [hops(trace?.out), hops(trace?.back)];
    const beyondBreak = (path) => hops(path).filter(([from]) => !path.complete && from === this.indexOf(path.breaks_at));
    const lines = {
      good: this.#joined("good"), fair: this.#joined("fair"), poor: this.#joined("poor"),
      data: this.pairs.filter(({ inUse }) => inUse).map(({ ends }) => ends),
      path: out, back: back.filter(([a, b]) => !out.some(([c, d]) => a === d && b === c)),
      dead: [...beyondBreak(trace?.out), ...beyondBreak(trace?.back)],
    };
    const onPath = new Set([chosen, ...out.flat(), ...back.flat()]);
    const labels = shortNames(this.names, 20);
    const nodes = this.nodes.map((node, i) => {
      const [self, gone, battery] = [node.address === this.self, node.state === "gone", this.battery(i)];
      const notes = gone ? ["gone"] : [self && "here", node.gateway && "gateway", battery !== null && `${battery}%`].filter(Boolean);
      return {
        key: node.address, label: labels[i] + (notes.length > 0 ? ` (${notes.join(", ")})` : ""), battery: gone ? null : battery,
        title: [`${harmless(this.names[i])} at ${node.address}`, ...this.worries(i)].join("\n"),
        look: gone ? "gone" : node.state === "answered" && Object.hasOwn(looks, node.mode) ? node.mode : "silent",
        flags: {
          end: i === chosen, named: self || node.gateway || onPath.has(i), problem: !gone && node.problem_count > 0,
          critical: this.critical.has(i), dependent: this.critical.get(chosen)?.nodes.includes(i),
          guessed: !node.position && this.nodes.some(({ position }) => position),
        },
      };
    });
    return { nodes, lines };
  }
}
