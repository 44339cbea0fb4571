// Following next hops, as a packet would.

// The nodes from one to a destination, and how the way ends. first, if given, replaces the first hop.
function follow(recording, time, from, to, first) {
  const { routes, states } = recording.layers;
  const nodes = first === undefined ? [from] : [from, first];
  for (let left = Infinity; ; ) {
    const node = nodes.at(-1);
    if (nodes.indexOf(node) < nodes.length - 1) return { nodes, end: "loops" };
    if (!states.get(time, node)) return { nodes, end: "off" };
    const route = routes.get(time, node, to);
    const leaves = !route && states.get(time, node).gateway && recording.networks[-1 - to]?.endsWith("/0");
    if (node === to || leaves || (to < 0 && left === 0)) return { nodes, end: "arrives" };
    if (!route) return { nodes, end: "no route" };
    nodes.push(route.via);
    left = route.hops - 1;
  }
}

// The path in use, and the spares: all of the source's, and the best of each relay, up to where they rejoin it.
function findWay(recording, time, from, to) {
  const path = follow(recording, time, from, to);
  const spares = path.nodes.slice(0, -1).flatMap((node, i) => {
    const firsts = recording.layers.routes.get(time, node, to).spares;
    return firsts.slice(0, i === 0 ? firsts.length : 1).map((first) => {
      const { nodes } = follow(recording, time, node, to, first);
      const rejoin = nodes.findIndex((other, j) => j > 0 && path.nodes.includes(other));
      return rejoin < 0 ? nodes : nodes.slice(0, rejoin + 1);
    });
  });
  return { ...path, spares };
}

function verdict(recording, { nodes, end }) {
  const last = recording.name(nodes.at(-1));
  return {
    "arrives": counted(nodes.length - 1, "hop"),
    "loops": `loops at ${last}`,
    "off": `${last} is off`,
    "no route": nodes.length === 1 ? "no route" : `no route at ${last}`,
  }[end];
}
