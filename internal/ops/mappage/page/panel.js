// The words beside the map: all nodes, or the chosen one and its trace. choose takes an address, or null.

const dotted = (facts) => facts.filter(Boolean).join(" · ");

function showHeader(mesh) {
  const count = (test) => mesh.nodes.filter(test).length;
  const [gone, silent, placed] = [count((n) => n.state === "gone"), count((n) => n.state === "missing"), count((n) => n.position)];
  setText(byID("title"), mesh.self ? `The mesh from ${mesh.name(mesh.self)}` : "This node has no address yet");
  document.title = `${byID("title").textContent} · meshd`;
  setText(byID("summary"), dotted([
    counted(mesh.nodes.length - gone, "node"), counted(count((n) => n.gateway && n.state !== "gone"), "gateway"),
    silent && `${silent} silent`, gone && `${gone} gone`,
  ]));
  setText(byID("placing"), placed === 0 ? "No positions: laid out by hops" : placed < mesh.nodes.length ? "Italics: no position" : "");
}

function showOverview(mesh, choose) {
  const sorted = [...mesh.nodes.keys()].sort((a, b) => byName.compare(mesh.names[a], mesh.names[b]));
  const row = (i, cells, kind) => {
    const { address } = mesh.nodes[i];
    return { key: address, kind, cells: [mesh.name(address), ...cells], pick: () => choose(address) };
  };
  // What is wrong now comes before what only might go wrong.
  const faulty = (i) => mesh.worries(i).length > Number(mesh.critical.has(i));
  const worrying = [...sorted.filter(faulty), ...sorted.filter((i) => mesh.critical.has(i) && !faulty(i))];
  setText(byID("attention-title"), worrying.length > 0 ? "Needs attention" : "Nothing needs attention");
  fillTable("attention", worrying.map((i) => row(i, [mesh.worries(i).join("\n")])));
  fillTable("list", sorted.map((i) => {
    const { address, hops, mode, state } = mesh.nodes[i];
    const standing = { gone: "gone", missing: "silent" }[state];
    const cells = [address, state === "gone" ? "" : hops ?? "", mesh.battery(i) === null ? "" : `${mesh.battery(i)}%`, standing ?? harmless(mode)];
    return row(i, cells, standing && "faint");
  }));
}

const linkFacts = ({ interface: name, cost, rate_mbit: rate, signal_dbm: signal }) => [
  harmless(name), cost && `cost\u00a0${cost}`, rate && `${Number(rate.toPrecision(3))}\u00a0Mbit/s`, signal && `${Math.round(signal)}\u00a0dBm`,
];

function showNode(mesh, i, choose) {
  const node = mesh.nodes[i];
  setText(byID("name"), mesh.name(node.address));
  setText(byID("facts"), [
    dotted([node.address, ...(node.addresses ?? []), harmless(node.mode), mesh.battery(i) !== null && `battery ${mesh.battery(i)}%`,
      node.uptime_seconds !== null && `up ${durationText(node.uptime_seconds)}`, node.version && `meshd\u00a0${harmless(node.version)}`]),
    node.gateway ? "It is a gateway." : node.uses_gateway && `Its gateway is ${mesh.name(node.uses_gateway)}.`,
    node.networks?.length && `It announces ${node.networks.join(", ")}.`,
    node.private && "It keeps its details to itself.",
  ].filter(Boolean).join("\n"));
  setText(byID("worries"), mesh.worries(i).join("\n"));
  const links = mesh.links.filter(({ from }) => from === node.address);
  setText(byID("links-title"), links.length > 0 ? counted(links.length, "link") : "");
  fillTable("links", links.map((link, key) => ({
    key, pick: () => choose(link.to),
    cells: [mesh.name(link.to), dotted([
      `${percent(link.delivery_out)}%\u00a0out`, `${percent(link.delivery_in)}%\u00a0in`, ...linkFacts(link), link.in_use && "in\u00a0use",
    ])],
  })));
}

// While there is no trace, excuse says why.
function showTrace(mesh, trace, excuse) {
  for (const [id, title] of [["out", "Path there"], ["back", "Path back"]]) {
    const path = trace?.[id];
    const hops = path?.hops ?? [];
    const where = path?.breaks_at ? `known as far as ${mesh.name(path.breaks_at)}` : "unknown";
    const outcome = path && (path.complete ? counted(hops.length, "hop") : dotted([where, harmless(path.reason ?? "", 400)]));
    setText(byID(`${id}-title`), path ? `${title}: ${outcome}` : id === "out" ? excuse : "");
    byID(`${id}-title`).classList.toggle("bad", Boolean(path) && !path.complete);
    fillTable(id, hops.map((hop, key) => ({
      key, cells: [`${mesh.name(hop.from)} → ${mesh.name(hop.to)}`, dotted([...linkFacts(hop), hop.spare ? `spare\u00a0${mesh.name(hop.spare)}` : "no\u00a0spare"])],
    })));
  }
}
