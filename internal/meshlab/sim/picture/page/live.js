// Time in a live run, which the server keeps, and the requests that change the run.

class LivePlayer {
  static #kept = { seconds: 600, rows: 1_000_000 };
  static #forgetEvery = 50; // frames

  playing = false;
  speed = 1;
  time = 0;
  stopped = false;
  #past = null; // the moment that the user has gone back to
  #sending = Promise.resolve();

  constructor(recording, changed) {
    Object.assign(this, { recording, changed });
    const events = new EventSource(`frames?run=${recording.about.run}`);
    events.addEventListener("message", ({ data }) => this.#take(JSON.parse(data)));
    events.addEventListener("error", () => {
      events.close(); // a new stream would begin a new recording
      Object.assign(this, { playing: false, stopped: true });
      for (const id of ["play", "speed", "add", "switch"]) byID(id).disabled = true;
      setText(byID("notice"), "The simulator has stopped, or has too many pages open. Reload to try again.");
      changed();
    });
  }

  #take(frame) {
    const { recording } = this;
    recording.add(frame);
    if (recording.revision % LivePlayer.#forgetEvery === 0) recording.keep(LivePlayer.#kept.seconds, LivePlayer.#kept.rows);
    Object.assign(this, frame.pace);
    this.changed();
  }

  // Requests go one at a time, so that they arrive in order. It resolves to whether this one was taken.
  send(path, body) {
    this.#sending = this.#sending.then(async () => {
      if (this.stopped) return false;
      const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
      const response = await fetch(`${path}?run=${this.recording.about.run}`, options).catch(() => null);
      const refusal = response ? await response.text() : "The simulator does not answer.";
      setText(byID("notice"), refusal);
      return response?.ok;
    });
    return this.#sending;
  }

  // An edit is always to the present.
  edit(path, body) {
    this.#past = null;
    this.changed();
    return this.send(path, body);
  }

  pace(playing, speed) {
    if (playing) this.#past = null;
    this.speed = speed;
    this.send("pace", { playing, speed });
  }

  seek(time) {
    if (this.playing && this.#past === null) this.pace(false, this.speed);
    this.#past = time < this.recording.end ? time : null;
    this.changed();
  }

  tick() {
    this.time = clamp(this.#past ?? Infinity, this.recording.start, this.recording.end);
  }
}

// Dragging, adding and switching nodes.
class Editor {
  dragged = null;
  #adding = false;
  #busy = false;

  constructor(recording, player, choice) {
    this.player = player;
    byID("map").classList.add("editable");
    byID("switch").hidden = false;
    byID("switch").addEventListener("click", () => {
      player.edit("switch", { node: choice.source, on: !recording.layers.states.get(player.time, choice.source) });
    });
    byID("add").hidden = !recording.about.placed;
    byID("add").addEventListener("click", () => this.#arm(!this.#adding));
    byID("hint").append(recording.about.placed
      ? " Drag a node to move it. To add one, press Add node and then click the field."
      : " This topology has fixed links, so dragging a node only tidies the drawing.");
  }

  #arm(adding) {
    this.#adding = adding;
    byID("add").setAttribute("aria-pressed", adding);
    byID("map").classList.toggle("adding", adding);
  }

  // It reports whether there was anything to cancel.
  cancel() {
    const was = this.#adding;
    this.#arm(false);
    return was;
  }

  // It reports whether it has used the click.
  click(place) {
    if (!this.cancel()) return false;
    this.player.edit("add", place);
    return true;
  }

  // A slow server is told of the latest place, and not of each.
  async drag(node, place) {
    if (this.player.stopped) return;
    this.dragged = { node, ...place };
    if (this.#busy) return;
    this.#busy = true;
    await this.player.edit("move", this.dragged);
    this.#busy = false;
  }

  async drop() {
    const { dragged } = this;
    await this.player.edit("move", dragged);
    if (this.dragged === dragged) this.dragged = null;
    this.player.changed();
  }
}
