// The panel beside the map: the flows, or the chosen node's neighbors and table.

class Panel {
  // choose(source, destination) is called with what the user picks. Either may be null.
  constructor(recording, choose) {
    Object.assign(this, { recording, choose });
    const picked = (id) => (byID(id).value === "" ? null : Number(byID(id).value));
    for (const id of ["source", "destination"]) {
      byID(id).addEventListener("change", () => choose(picked("source"), picked("destination")));
    }
  }

  show(time, choice) {
    this.choice = choice;
    const { source, destination } = choice;
    const nodes = [...this.recording.nodes.keys()].sort((a, b) => this.recording.compare(a, b));
    this.#offer("source", nodes, source);
    this.#offer("destination", [...this.recording.networks.map((_, i) => -1 - i), ...nodes], destination);
    byID("destination").disabled = byID("detail").hidden = source === null;
    byID("overview").hidden = source !== null;
    if (source === null) {
      this.#showFlows(time);
    } else {
      this.#showState(time, source);
      this.#showWay(time, source, destination);
      this.#showNeighbors(time, source);
      this.#showRoutes(time, source, destination);
    }
  }

  #offer(id, keys, chosen) {
    keepChildren(byID(id), ["", ...keys].map((key) => ({ key })),
      ({ key }) => new Option(key === "" ? "none" : this.recording.name(key, 60), key), () => {});
    // Setting it again would undo the user's pointing in an open list.
    if (byID(id).value !== String(chosen ?? "")) byID(id).value = chosen ?? "";
  }

  // Each row has a key, cells, and pick, which a click or Enter calls.
  #fill(id, rows) {
    keepChildren(byID(id), rows, ({ cells, pick }) => {
      const row = html("tr", ...cells.map(() => html("td")));
      row.tabIndex = 0;
      row.addEventListener("click", pick);
      row.addEventListener("keydown", (event) => event.key === "Enter" && pick());
      return row;
    }, (row, { cells, chosen = false }) => {
      cells.forEach((cell, i) => setText(row.cells[i], (row.cells[i].title = cell)));
      row.classList.toggle("chosen", chosen);
    });
  }

  #showFlows(time) {
    const { recording } = this;
    this.#fill("flows", recording.about.flows.map(({ from, to, members }, key) => ({
      key,
      cells: members
        ? [recording.name(from), `group of ${members}`, ""]
        : [recording.name(from), recording.name(to), verdict(recording, follow(recording, time, from, to))],
      pick: () => this.choose(from, members ? null : to),
    })));
  }

  #showState(time, node) {
    const { recording } = this;
    const state = recording.layers.states.get(time, node);
    const facts = [recording.nodes[node].address];
    if (state) facts.push(state.battery < 0 ? "mains" : `battery ${state.battery}%`, `period\u00a0${state.period}\u00a0s`);
    setText(byID("state"), `${facts.join(" · ")}\n${state ? `${state.mode}: ${state.reason}` : "Switched off"}`);
    setText(byID("switch"), state ? "Switch off" : "Switch on");
  }

  #showWay(time, from, to) {
    const { recording } = this;
    byID("way").hidden = to === null;
    if (to === null) return;
    const chain = (nodes) => nodes.map((node) => recording.name(node)).join(" → ");
    const way = findWay(recording, time, from, to);
    const lines = [`To ${recording.name(to)}: ${verdict(recording, way)}, ${counted(way.spares.length, "spare")}`];
    if (way.nodes.length > 1) lines.push(chain(way.nodes));
    else if (way.end === "no route") lines.push("A node searches for a route that it lacks only when it has data to send.");
    setText(byID("way"), [...lines, ...way.spares.map((spare) => `spare: ${chain(spare)}`)].join("\n"));
  }

  #showNeighbors(time, node) {
    const { recording } = this;
    const { neighbors, links } = recording.layers;
    const all = neighbors.all(time, node).sort((a, b) => b.essential - a.essential || recording.compare(a.key, b.key));
    const essential = all.filter((n) => n.essential).length;
    setText(byID("neighbors-title"), `${counted(all.length, "neighbor")}, ${essential} essential`);
    keepChildren(byID("neighbors"), all, ({ key }) => {
      const button = html("button");
      button.addEventListener("click", () => this.choose(key, this.choice.destination));
      return html("li", button);
    }, ({ firstChild: button }, { key, state, cost, essential }) => {
      const percent = (from, to) => links.get(time, from, to)?.percent ?? 0;
      setText(button, recording.name(key) + (state === "up" ? "" : ` · ${state}`));
      button.className = essential ? "followed" : cost ? "" : "unusable";
      button.title = `${essential ? "Essential. " : ""}${cost ? `Cost ${cost}. ` : ""}` +
        `Delivers about ${percent(node, key)}% out, ${percent(key, node)}% in.`;
    });
  }

  #showRoutes(time, node, destination) {
    const { recording } = this;
    const routes = recording.layers.routes.all(time, node).sort((a, b) => recording.compare(a.key, b.key));
    setText(byID("routes-title"), counted(routes.length, "route"));
    this.#fill("routes", routes.map(({ key, via, hops, cost, learned, spares }) => ({
      key,
      cells: [recording.name(key), recording.name(via), hops, cost, learned, spares.map((n) => recording.name(n)).join(", ")],
      chosen: key === destination,
      pick: () => this.choose(this.choice.source, key === this.choice.destination ? null : key),
    })));
  }
}
