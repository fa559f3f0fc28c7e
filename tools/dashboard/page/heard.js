// All that the page has been sent of one run: the last minute's sound, the list of events and the trends.

import { Clock } from "./clock.js";
import { startOf } from "./events.js";
import { RATE, Tracks } from "./track.js";

const KEPT_S = 60;
const [MOST_SOUNDS, MOST_LINES] = [1100, 20000];

export class Heard {
  tracks = new Tracks(KEPT_S * RATE);
  clock = new Clock();
  sounds = [];
  lines = []; // in order of time
  remarks = []; // the notes and sites among them
  moments = []; // the bed as it was at each status, for when the dashboard has gone
  trend = null;
  beat = null;
  newest = 0;
  compact = false; // the link is slow, so the sound is not exact
  #lines = new Map();
  #bed = null;

  constructor(run) {
    this.run = run;
  }

  take(update, bed) {
    const { tracks, sounds, clock } = this;
    this.compact = Boolean(update.compact);
    for (const { output, first, samples } of update.audio) tracks.of(output).write(first, samples);
    for (const sound of update.sounds) {
      // A long sound comes again each time that it has grown.
      const shorter = sound.duration_s ? sounds.findLastIndex(({ type, t }) => type === sound.type && t === sound.t) : -1;
      if (shorter >= 0) sounds.splice(shorter, 1);
      sounds.push(sound);
    }
    sounds.splice(0, sounds.length - MOST_SOUNDS);
    if (update.whole) this.#lines.clear();
    if (update.whole || update.log.length) this.#list(update.log);
    this.trend = update.trends[0] ?? this.trend;
    this.beat = update.beats?.find(({ run }) => run === this.run) ?? this.beat;
    if ((bed.state === "live" || bed.last) && bed !== this.#bed) {
      this.moments = [...this.moments.filter(({ t }) => t > bed.t - KEPT_S), { ...bed, ...bed.last }];
    }
    this.#bed = bed;
    clock.dated = bed.dated ?? true;
    if (update.trends[0]?.anchors.length) clock.set(this.trend.anchors, bed.t);
    // If the sound stops but the status goes on, the traces move on too, and show the gap.
    const isOver = bed.state === "ended" || bed.state === "stored";
    this.newest = Math.max(tracks.of("raw").end / RATE, (bed.t ?? 0) - (isOver ? 0 : 0.5));
  }

  #list(changed) {
    const isRemark = ({ type }) => type === "note" || type === "site";
    for (const line of changed) this.#lines.set(line.id, line);
    for (const [id, line] of this.#lines) {
      if (this.#lines.size <= MOST_LINES) break;
      if (!isRemark(line)) this.#lines.delete(id);
    }
    this.lines = [...this.#lines.values()].sort((a, b) => startOf(a) - startOf(b) || a.id - b.id);
    const remarks = this.lines.filter(isRemark);
    if (remarks.length !== this.remarks.length) this.remarks = remarks;
  }
}
