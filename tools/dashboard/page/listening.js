// What is shown is what is heard: the bed while the traces run, and the screen while they are paused.

import { $, choice, make, toggle, write } from "./dom.js";
import { Player } from "./player.js";
import { Replay } from "./replay.js";
import { Speaker } from "./speaker.js";
import { ECG, OUTPUTS } from "./track.js";
import { titled } from "./words.js";

const BLOCKED_MS = 1000;

export class Listening {
  output = "";
  #speaker = new Speaker();
  #player = new Player(this.#speaker);
  #replay = new Replay(this.#speaker);
  #looping = toggle($("loop"), true);
  #slow = toggle($("slow"), false);
  #smallSpeaker = toggle($("small-speaker"), false);
  #filter = "wide";
  #stopped = false; // by the button, or by coming to the end of the screen
  #soundedAt = 0;
  #choose; #offered;

  constructor() {
    $("volume").oninput = () => (this.#speaker.volumeDb = $("volume").valueAsNumber);
    $("volume").oninput();
    choice($("filters"), (filter) => (this.#filter = filter))(this.#filter);
    $("play").onclick = () => this.playOrStop();
    this.offer(OUTPUTS);
  }

  get cursor() {
    return this.#replay.cursor;
  }

  offer(outputs) {
    if (String(outputs) === this.#offered) return;
    this.#offered = String(outputs);
    const buttons = ["", ...outputs.filter((name) => name !== ECG)].map((value) => Object.assign(make("button", titled(value || "off")), { value }));
    $("outputs").replaceChildren($("outputs").firstElementChild, ...buttons);
    this.#choose = choice($("outputs"), (output) => {
      if (output) this.#speaker.open();
      [this.output, this.#stopped, this.#soundedAt] = [output, false, performance.now()];
    });
    this.#choose(outputs.includes(this.output) ? this.output : "");
  }

  off() {
    this.#choose("");
    this.follow(null);
  }

  playOrStop() {
    if (this.output) this.#stopped = !this.#stopped;
    else this.#choose("clean");
  }

  feed(tracks) {
    this.#player.feed(tracks);
  }

  // `screen` is null while the traces run. Its `tracks` are null while they are being fetched.
  follow(screen) {
    const cleaning = $("cleaning").valueAsNumber / 100;
    $("tone").hidden = !this.output;
    $("cleaning").disabled = this.output === "raw";
    this.#speaker.tone = { filter: this.#filter, smallSpeaker: this.#smallSpeaker() };
    this.#player.choose(screen ? "" : this.output, cleaning);
    this.#stopped &&= Boolean(screen);
    const { output } = this;
    $("play").disabled = Boolean(screen?.isEmpty);
    const playing = Boolean(output && !this.#stopped && !screen?.isEmpty);
    if (playing && screen?.tracks && screen.to > screen.from) {
      const { tracks, from, to } = screen;
      const wanted = { tracks, output, cleaning, from, to, speed: this.#slow() ? 0.5 : 1, loop: this.#looping() };
      this.#replay.play(wanted, () => (this.#stopped = true));
    } else {
      this.#replay.stop();
    }
    write($("play"), playing ? "■ Stop" : "▶ Play");
    if (!playing || this.#speaker.running) this.#soundedAt = performance.now();
    $("muted").hidden = performance.now() - this.#soundedAt < BLOCKED_MS;
  }
}
