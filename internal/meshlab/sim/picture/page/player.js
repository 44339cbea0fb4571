// Time in a finished recording.

class Player {
  playing = false;
  speed = 1;
  #tickedAt = null;

  // changed is called whenever there is something new to draw.
  constructor(recording, changed) {
    Object.assign(this, { recording, changed, time: recording.about.opening });
  }

  pace(playing, speed) {
    if (playing && this.time >= this.recording.end) this.time = this.recording.start;
    Object.assign(this, { playing, speed });
    this.#tickedAt = null;
    this.changed();
  }

  seek(time) {
    this.time = clamp(time, this.recording.start, this.recording.end);
    this.pace(false, this.speed);
  }

  // Lets time pass before each drawing. now is in milliseconds.
  tick(now) {
    if (!this.playing) return;
    const passed = Math.min(now - (this.#tickedAt ?? now), 500) / 1000; // a hidden page gets no ticks
    this.#tickedAt = now;
    this.time = Math.min(this.time + passed * this.speed, this.recording.end);
    this.playing = this.time < this.recording.end;
    this.changed();
  }
}

// Wires up the row of controls, and returns a function that redraws it.
function watchTransport(recording, player) {
  const [play, scrub, speed] = ["play", "scrub", "speed"].map(byID);
  speed.append(...recording.about.speeds.map((factor) => new Option(`${factor}×`, factor)));
  const toggle = () => player.pace(!player.playing, player.speed);
  play.addEventListener("click", toggle);
  speed.addEventListener("change", () => player.pace(player.playing, Number(speed.value)));
  scrub.addEventListener("input", () => player.seek(Number(scrub.value)));
  // A control that was reached with Tab keeps its own keys. One that was only clicked does not.
  let tabbed = false;
  document.addEventListener("pointerdown", () => (tabbed = false));
  document.addEventListener("keydown", (event) => {
    tabbed ||= event.key === "Tab";
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.altKey || event.metaKey || (!step && event.key !== " ")) return;
    if (tabbed && event.target.matches(step ? "select" : "select, button, summary")) return;
    event.preventDefault();
    if (!tabbed) event.target.blur();
    if (step) player.seek(recording.frames[lastAt(recording.frames, player.time) + step]?.time ?? player.time);
    else toggle();
  });
  return () => {
    setText(play, player.playing ? "Pause" : "Play");
    Object.assign(scrub, { min: recording.start, max: recording.end, value: player.time });
    if (speed.value !== String(player.speed)) speed.value = player.speed;
    const tenths = Math.floor(player.time * 10) % 10;
    setText(byID("clock"), `${clockText(player.time)}.${tenths} / ${clockText(recording.end)}`);
  };
}
