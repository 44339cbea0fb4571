// The panel beside the map: the flows, weak points and events, or the chosen node's neighbors and table.

class Panel {
  // choose(source, destination, group) is called with what the user picks, and seek(time) with an event's moment.
  constructor(recording, choose, seek) {
    Object.assign(this, { recording, choose, seek });
    const picked = (id) => (byID(id).value === "" ? null : Number(byID(id).value));
    for (const id of ["source", "destination"]) {
      byID(id).addEventListener("change", () => choose(picked("source"), picked("destination")));
    }
  }

  show(time, choice, critical) {
    const { source, destination, group } = choice;
    if (source !== this.choice?.source) byID("neighbors").style.minHeight = "";
    this.choice = { ...choice };
    const nodes = [...this.recording.nodes.keys()].sort((a, b) => this.recording.compare(a, b));
    this.#offer("source", nodes, source);
    this.#offer("destination", [...this.recording.networks.map((_, i) => -1 - i), ...nodes], destination);
    byID("destination").disabled = byID("detail").hidden = source === null;
    byID("overview").hidden = source !== null;
    byID("way").hidden = destination === null && group === null;
    this.#showEvents(time);
    if (source === null) {
      this.#showFlows(time, group);
      this.#showCritical(critical);
      if (group !== null) this.#showGroup(time, group);
    } else {
      this.#showState(time, source, critical.get(source));
      if (destination !== null) this.#showWay(time, source, destination);
      this.#showNeighbors(time, source);
      this.#showRoutes(time, source, destination);
    }
  }

  #offer(id, keys, chosen) {
    keepChildren(byID(id), ["", ...keys].map((key) => ({ key })),
      ({ key }) => new Option(key === "" ? "none" : this.recording.name(key), key), () => {});
    // Setting it again would undo the user's pointing in an open list.
    if (byID(id).value !== String(chosen ?? "")) byID(id).value = chosen ?? "";
  }

  #showFlows(time, group) {
    const { recording } = this;
    fillTable("flows", recording.about.flows.map(({ members }, key) => {
      const { from, to, sending } = recording.layers.flows.get(time, key);
      const row = (target, path, works, pick) => ({
        key, pick, chosen: key === group, kind: !sending ? "faint" : works ? "" : "bad",
        cells: [recording.name(from), target, sending ? path : "not sending"],
      });
      if (members) {
        const { members: others, reached } = findBranches(recording, time, key);
        return row(`group of ${members.length}`, `reaches ${reached.length} of ${others.length}`, reached.length === others.length,
          () => this.choose(null, null, key === group ? null : key));
      }
      const path = follow(recording, time, from, to);
      return row(recording.name(to), verdict(recording, path), path.end === "arrives", () => this.choose(from, to));
    }));
  }

  #showGroup(time, flow) {
    const { recording } = this;
    const { from, members, reached, links } = findBranches(recording, time, flow);
    const names = (nodes) => listed(nodes.map((node) => recording.name(node)), 30) || "none";
    this.#tell(`From ${recording.name(from)} to its group, over ${counted(links.length, "link")}`,
      `Reached: ${names(reached)}`, `Not reached: ${names(members.filter((member) => !reached.includes(member)))}`);
  }

  #tell(heading, ...lines) {
    setText(byID("way").firstChild, heading);
    setText(byID("way").lastChild, ["", ...lines].join("\n"));
  }

  #showCritical(critical) {
    const name = (node) => this.recording.name(node);
    setText(byID("critical-title"), `${counted(critical.size, "single point")} of failure`);
    fillTable("critical", [...critical].sort(([, a], [, b]) => b.nodes.length - a.nodes.length).map(([key, loss]) => (
      { key, cells: [name(key), criticalText(loss, name)], pick: () => this.choose(key, null) })));
  }

  #showEvents(time) {
    const { recording } = this;
    const events = recording.about.events ?? [];
    const cells = (event) => [clockText(event.time), `${event.action.replace("_", " ")}: ${listed(event.nodes.map((node) => recording.name(node)), 6)}`];
    const latest = lastAt(events, time);
    byID("events-title").hidden = events.length === 0;
    setText(byID("happened"), latest < 0 ? "" : cells(events[latest]).join(" "));
    fillTable("events", events.map((event, key) => (
      { key, cells: cells(event), chosen: key === latest, kind: key > latest ? "faint" : "", pick: () => this.seek(event.time) })));
  }

  #showState(time, node, loss) {
    const { recording } = this;
    const state = recording.layers.states.get(time, node);
    const facts = [recording.nodes[node].address];
    if (state) facts.push(state.battery < 0 ? "mains" : `battery ${state.battery}%`, `period\u00a0${state.period}\u00a0s`);
    setText(byID("state"), `${facts.join(" · ")}\n${state ? `${state.mode}: ${state.reason}` : "Switched off"}` +
      (loss ? `\n${criticalText(loss, (other) => recording.name(other))}` : ""));
    setText(byID("switch"), state ? "Switch off" : "Switch on");
  }

  #showWay(time, from, to) {
    const { recording } = this;
    const chain = (nodes) => nodes.map((node) => recording.name(node)).join(" → ");
    const way = findWay(recording, time, from, to);
    const lines = [`To ${recording.name(to)}: ${verdict(recording, way)}, ${counted(way.spares.length, "spare")}`];
    if (way.end === "dead") lines.push(`${chain(way.nodes)} ✕ ${recording.name(way.lost)}`);
    else if (way.nodes.length > 1) lines.push(chain(way.nodes));
    else if (way.end === "no route") lines.push("A node searches for a route that it lacks only when it has data to send.");
    this.#tell(...lines, ...way.spares.map((spare) => `spare: ${chain(spare)}`));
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
      setText(button, recording.name(key) + (carries(recording, time, node, key) ? "" : " ✕") + (state === "up" ? "" : ` · ${state}`));
      button.className = essential ? "followed" : cost ? "" : "unusable";
      button.title = `${essential ? "Essential. " : ""}${cost ? `Cost ${cost}. ` : ""}` +
        `Delivers about ${percent(node, key)}% out, ${percent(key, node)}% in.`;
    });
    // The list only grows, so that the table below it does not jump under the pointer.
    byID("neighbors").style.minHeight = `${byID("neighbors").offsetHeight}px`;
  }

  #showRoutes(time, node, destination) {
    const { recording } = this;
    const routes = recording.layers.routes.all(time, node).sort((a, b) => recording.compare(a.key, b.key));
    setText(byID("routes-title"), counted(routes.length, "route"));
    fillTable("routes", routes.map(({ key, via, hops, cost, learned, spares }) => ({
      key,
      cells: [recording.name(key), recording.name(via), hops, cost, learned, spares.map((n) => recording.name(n)).join(", ")],
      chosen: key === destination,
      kind: carries(recording, time, node, via) ? "" : "bad",
      pick: () => this.choose(this.choice.source, key === this.choice.destination ? null : key),
    })));
  }
}
