// The view of one bed. Pausing freezes the traces only: the findings and any alarm stay live.

import { Cards } from "./cards.js";
import { $, choice, write } from "./dom.js";
import { EventList } from "./events.js";
import { Player } from "./player.js";
import { Scope } from "./scope.js";
import { OUTPUTS, RATE, Track } from "./track.js";
import { TrendPanel } from "./trends.js";
import * as words from "./words.js";

const [KEPT_S, RECENT_S] = [60, 20];
const [MOST_SOUNDS, MOST_LINES] = [1100, 100];
const [FOLLOW_S, SETTLE_S] = [0.15, 1];

const eachOutput = (make) => Object.fromEntries(OUTPUTS.map((name) => [name, make(name)]));

export class Bedside {
  #scope = new Scope($("traces"));
  #cards = new Cards();
  #trends = new TrendPanel();
  #player = new Player();
  #list = new EventList((t) => this.#inspect(t));
  #listen = choice($("outputs"), (output) => this.#player.choose(output));
  #soundCount = 0;
  #run; #live; #frozen; #lines; #trend; #end; #newest; #span; #ruler;

  constructor() {
    choice($("spans"), (span) => this.#zoom(Number(span)))("6");
    $("pause").onclick = () => this.#pause(!this.paused);
    $("volume").oninput = () => (this.#player.volumeDb = $("volume").valueAsNumber);
    $("volume").oninput();
    $("position").oninput = () => (this.#end = $("position").valueAsNumber);
    const timeAt = (event) => this.#end - this.#span * (1 - this.#scope.share(event));
    $("traces").onpointerdown = (event) => this.paused && (this.#ruler = [timeAt(event), timeAt(event)]);
    $("traces").onpointermove = (event) => this.#ruler && event.buttons && (this.#ruler[1] = timeAt(event));
    addEventListener("keydown", (event) => {
      if (event.key !== " " || event.target !== document.body || $("bed").hidden) return;
      event.preventDefault();
      this.#pause(!this.paused);
    });
    this.leave();
  }

  get paused() {
    return Boolean(this.#frozen);
  }

  // Nothing of one patient may stay on the screen, or in the ears, under another's name.
  leave() {
    this.#listen("");
    this.#begin(null);
  }

  take(update, bed) {
    if (bed.run !== this.#run) this.#begin(bed.run);
    if (update.whole) this.#lines = new Map();
    const { tracks, sounds } = this.#live;
    for (const { output, first, samples } of update.audio) tracks[output].write(first, samples);
    for (const sound of update.sounds) {
      // A long sound comes again each time that it has grown.
      const shorter = sound.duration_s ? sounds.findLastIndex(({ type, t }) => type === sound.type && t === sound.t) : -1;
      if (shorter >= 0) sounds.splice(shorter, 1);
      sounds.push({ ...sound, id: `sound ${this.#soundCount++}` });
    }
    sounds.splice(0, sounds.length - MOST_SOUNDS);
    for (const line of update.log) this.#lines.set(line.id, line);
    for (const id of [...this.#lines.keys()].slice(0, -MOST_LINES)) this.#lines.delete(id);
    this.#trend = update.trends[0] ?? this.#trend;
    // If the sound stops but the status goes on, the traces move on too, and show the gap.
    this.#newest = Math.max(tracks.raw.end / RATE, (bed.t ?? 0) - 0.5);
    if (bed.state === "live") this.#player.feed(tracks);
  }

  show(bed) {
    this.#cards.show(bed, this.#live.sounds.filter(({ t, duration_s = 0 }) => t + duration_s > this.#newest - RECENT_S));
    $("veil").hidden = bed.state === "live" || this.paused;
    write($("veil"), words.state(bed.state).text);
    // With no dashboard to go on marking time, the trend's last point would pass for the present.
    this.#trends.show(bed.run === undefined ? null : this.#trend);
    const { tracks, sounds } = this.#frozen ?? this.#live;
    const earliest = tracks.raw.end ? tracks.raw.start / RATE : Infinity;
    this.#list.show($("every").checked ? sounds.slice(-MOST_LINES) : [...this.#lines.values()], earliest);
  }

  draw(passedS) {
    if (!this.paused) {
      const behind = this.#newest - this.#end;
      this.#end += Math.abs(behind) > this.#span ? behind : behind * Math.min(passedS / FOLLOW_S, 1);
    }
    const ease = this.paused ? 1 : Math.min(passedS / SETTLE_S, 1);
    this.#scope.draw(this.#frozen ?? this.#live, this.#end, this.#span, this.#ruler, ease);
  }

  #begin(run) {
    this.#live = { tracks: eachOutput(() => new Track(KEPT_S * RATE)), sounds: [] };
    [this.#run, this.#lines, this.#trend, this.#end, this.#newest] = [run, new Map(), null, 0, 0];
    this.#pause(false);
  }

  #pause(paused) {
    const { tracks, sounds } = this.#live;
    this.#frozen = paused && { tracks: eachOutput((name) => tracks[name].copy()), sounds: [...sounds] };
    this.#frozen ||= null;
    this.#ruler = null;
    write($("pause"), paused ? "Resume" : "Pause");
    $("pause").setAttribute("aria-pressed", paused);
    $("review").hidden = !paused;
    $("scope").classList.toggle("paused", paused);
    if (paused) this.#moveTo(this.#end);
  }

  #inspect(t) {
    if (!this.paused || t > this.#frozen.tracks.raw.end / RATE) this.#pause(true);
    this.#moveTo(t + this.#span / 2);
  }

  #zoom(span) {
    const before = this.#span;
    this.#span = span;
    if (this.paused) this.#moveTo(this.#end + (span - before) / 2);
  }

  #moveTo(end) {
    const { raw } = this.#frozen.tracks;
    const max = raw.end / RATE;
    Object.assign($("position"), { min: Math.min(raw.start / RATE + this.#span, max), max, value: end });
    this.#end = $("position").valueAsNumber;
  }
}
