// Single points of failure.

// Maps each such node to {nodes, fate}: those that depend on it, and what its loss would do to them.
// links has the pairs of indexes that hear each other, as sound and poor.
function findCritical(count, { sound, poor }, gateways) {
  const critical = new Map();
  const all = neighborLists(count, [...sound, ...poor]);
  for (const gateway of gateways) {
    const island = new Set([gateway]);
    for (const node of island) all[node].forEach((next) => island.add(next));
    island.delete(gateway);
    if (island.size > 0 && !gateways.some((other) => island.has(other))) critical.set(gateway, { nodes: [...island], fate: "no gateway" });
  }
  for (const [neighbors, fate] of [[all, "no path to the rest"], [neighborLists(count, sound), "only poor links to the rest"]]) {
    for (const [node, nodes] of cutVertices(neighbors, gateways)) if (!critical.has(node)) critical.set(node, { nodes, fate });
  }
  return critical;
}

const criticalText = ({ nodes, fate }, name) => `Its loss would leave ${listed(nodes.map(name).sort(byName.compare), 6)} with ${fate}.`;

// Hopcroft and Tarjan's search. It maps each node whose loss parts its island to the nodes outside the main part,
// which is the largest with a gateway, or else the largest.
function cutVertices(neighbors, gateways) {
  const [found, order, rank] = [new Map(), [], []];
  const weight = (part) => part.length + (gateways.some((gateway) => part.includes(gateway)) ? neighbors.length : 0);
  neighbors.forEach((_, root) => {
    if (root in rank) return;
    const hanging = new Map(); // for each node, the subtrees that have no other way up
    const visit = (node) => {
      let highest = (rank[node] = order.push(node) - 1);
      for (const next of neighbors[node]) {
        const fresh = !(next in rank);
        const reaches = fresh ? visit(next) : rank[next];
        if (fresh && reaches >= rank[node]) hanging.set(node, [...(hanging.get(node) ?? []), order.slice(rank[next])]);
        highest = Math.min(highest, reaches);
      }
      return highest;
    };
    visit(root);
    for (const [node, parts] of hanging) {
      const below = new Set([node, ...parts.flat()]);
      if (node !== root) parts.push(order.slice(rank[root]).filter((other) => !below.has(other)));
      if (parts.length > 1) found.set(node, parts.sort((a, b) => weight(b) - weight(a)).slice(1).flat());
    }
  });
  return found;
}
