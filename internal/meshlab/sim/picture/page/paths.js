// Following next hops, as a packet would.

// Whether a frame can get from one node to another. A node may go on believing so for a while after it cannot.
function carries(recording, time, from, to) {
  return Boolean(recording.layers.links.get(time, from, to) && recording.layers.states.get(time, to));
}

// The nodes from one to a destination, and how the way ends. If that is at a dead hop, lost is the node beyond it.
// first, if given, replaces the first hop.
function follow(recording, time, from, to, first) {
  const { routes, states } = recording.layers;
  if (!states.get(time, from)) return { nodes: [from], end: "off" };
  const nodes = [from];
  for (let left = Infinity, next = first; ; next = undefined) {
    const node = nodes.at(-1);
    if (nodes.indexOf(node) < nodes.length - 1) return { nodes, end: "loops" };
    if (next === undefined) {
      const route = routes.get(time, node, to);
      const leaves = !route && states.get(time, node).gateway && recording.networks[-1 - to]?.endsWith("/0");
      if (node === to || leaves || (to < 0 && left === 0)) return { nodes, end: "arrives" };
      if (!route) return { nodes, end: "no route" };
      [next, left] = [route.via, route.hops - 1];
    }
    if (!carries(recording, time, node, next)) return { nodes, end: "dead", lost: next };
    nodes.push(next);
  }
}

// The path in use, and the spares that work: all of the source's, and the best of each relay, up to where they rejoin it.
function findWay(recording, time, from, to) {
  const path = follow(recording, time, from, to);
  const spares = path.nodes.slice(0, path.end === "dead" ? undefined : -1).flatMap((node, i) => {
    const firsts = recording.layers.routes.get(time, node, to).spares;
    return firsts.slice(0, i === 0 ? firsts.length : 1).flatMap((first) => {
      const { nodes, end } = follow(recording, time, node, to, first);
      const rejoin = nodes.findIndex((other, j) => j > 0 && path.nodes.includes(other));
      if (rejoin > 0) return [nodes.slice(0, rejoin + 1)];
      return end === "dead" ? [] : [nodes];
    });
  });
  return { ...path, spares };
}

function verdict(recording, { nodes, end, lost }) {
  const last = recording.name(nodes.at(-1));
  if (end === "dead") return `dead hop from ${last} to ${recording.name(lost)}`;
  return {
    "arrives": counted(nodes.length - 1, "hop"),
    "loops": `loops at ${last}`,
    "off": `${last} is off`,
    "no route": nodes.length === 1 ? "no route" : `no route at ${last}`,
  }[end];
}

// A group flow's members other than its sender, those that its packets now reach, and the links that bring them.
function findBranches(recording, time, flow) {
  const { flows, branches, states } = recording.layers;
  const { from } = flows.get(time, flow);
  const members = recording.about.flows[flow].members.filter((member) => member !== from);
  const links = branches.all(time, flow).map((branch) => [branch.from, branch.key])
    .filter(([a, b]) => states.get(time, a) && carries(recording, time, a, b));
  const served = new Set([from]);
  for (const node of served) links.forEach(([a, b]) => a === node && served.add(b));
  return { from, members, reached: members.filter((member) => served.has(member)), links: links.filter(([a]) => served.has(a)) };
}
