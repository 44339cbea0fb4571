// What the map shows of one moment.

// The nodes and lines for MeshMap, and the single points of failure.
function sceneAt(recording, time, { source, destination, group }) {
  const { states, neighbors } = recording.layers;
  const all = [...Array(recording.frameAt(time).nodes).keys()];
  const running = all.filter((node) => states.get(time, node));
  const works = ([from, to]) => carries(recording, time, from, to);
  const { good, fair, poor, oneWay } = linksByQuality(recording, time, running);
  const critical = findCritical(all.length, { sound: [...good, ...fair], poor }, running.filter((node) => states.get(time, node).gateway));

  const way = destination === null ? { nodes: [], spares: [] } : findWay(recording, time, source, destination);
  const groups = recording.about.flows.map(({ members }, flow) => members && findBranches(recording, time, flow));
  const used = running.flatMap((node) => neighbors.all(time, node).filter((n) => n.inUse).map((n) => [node, n.key]));
  const essential = neighbors.all(time, source).filter((n) => n.essential).map((n) => n.key);
  const lines = {
    good, fair, poor: [...poor, ...oneWay],
    data: [...used.filter(works), ...groups.flatMap((branches) => branches?.links ?? [])],
    dead: [...used.filter((link) => !works(link)), ...(way.end === "dead" ? [[way.nodes.at(-1), way.lost]] : [])],
    essential: essential.map((other) => [source, other]).filter(works),
    path: groups[group]?.links ?? (way.nodes.length > 1 ? [way.nodes] : []),
    spare: way.spares,
  };
  const ends = new Set(group === null
    ? [source, destination, way.end === "arrives" ? way.nodes.at(-1) : null] : [groups[group].from, ...groups[group].members]);
  const named = new Set([...ends, ...essential, ...way.nodes, way.lost, ...way.spares.flat(), ...critical.keys()]);
  const nodes = all.map((key) => {
    const state = states.get(time, key);
    return {
      key, look: state?.mode ?? "off", battery: state?.battery >= 0 ? state.battery : null,
      label: recording.labels[key] + (state?.gateway ? " (gateway)" : ""), title: `${recording.name(key)} at ${recording.nodes[key].address}`,
      flags: {
        end: ends.has(key), essential: essential.includes(key), named: state?.gateway || named.has(key), critical: critical.has(key),
        dependent: destination === null && critical.get(source)?.nodes.includes(key),
      },
    };
  });
  return { nodes, lines, critical };
}

// Sorts the links between running nodes by their worse direction.
function linksByQuality(recording, time, nodes) {
  const { links } = recording.layers;
  const running = new Set(nodes);
  const sorted = { good: [], fair: [], poor: [], oneWay: [] };
  for (const node of nodes) {
    for (const { key, percent } of links.all(time, node).filter((link) => running.has(link.key))) {
      const back = links.get(time, key, node);
      if (!back) sorted.oneWay.push([node, key]);
      else if (node < key) sorted[qualityOf(Math.min(percent, back.percent))].push([node, key]);
    }
  }
  return sorted;
}
