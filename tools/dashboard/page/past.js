// The stretch of the past around what is shown, which the dashboard sends on request.

import { get, unpack } from "./requests.js";
import { OUTPUTS, RATE, Tracks } from "./track.js";

const [BEFORE_S, AFTER_S] = [22, 8]; // around the end of the screen
const SCREEN_S = 12; // the longest
const SLOW_MARGIN_S = 1;
const RETRY_MS = 2000;

export class Past {
  problem = "";
  #held = null;
  #asking = false;
  #failedAt = -Infinity;
  #beat = null;
  #askingBeat = false;

  // The tracks, sounds, moments, sites and losses of a screen that ends at `end`, or null while they are being fetched.
  around(bed, end, heard) {
    const [held, { newest, compact }] = [this.#held, heard];
    if (held && held.from <= Math.max(end - SCREEN_S, 0) && Math.min(end, newest) <= held.to) return held;
    if (!this.#asking && bed.run && newest > 0 && performance.now() - this.#failedAt > RETRY_MS) {
      const [before, after] = compact ? [SCREEN_S + SLOW_MARGIN_S, SLOW_MARGIN_S] : [BEFORE_S, AFTER_S];
      this.#fetch(bed, Math.max(Math.min(end, newest) - before, 0), Math.min(end + after, newest), heard);
    }
    return null;
  }

  // The average beat up to `end`, or null while it is being fetched. It waits for the sound, which makes it quick.
  beatAt(bed, end) {
    if (this.#beat?.t === end) return this.#beat;
    if (this.#held && !this.#askingBeat && end > 0 && performance.now() - this.#failedAt > RETRY_MS) {
      this.#askingBeat = true;
      get("beat", bed, { from: Math.max(end - 1, 0), to: end }).then((answer) => answer.json())
        .then((beat) => (this.#beat = beat), ({ message }) => ([this.problem, this.#failedAt] = [message, performance.now()]))
        .finally(() => (this.#askingBeat = false));
    }
    return null;
  }

  // On a slow link, sound that came live is not fetched again.
  async #fetch(bed, from, to, heard) {
    this.#asking = true;
    const [first, end, { compact }] = [Math.round(from * RATE), Math.round(to * RATE), heard];
    const had = compact && (bed.outputs ?? OUTPUTS).map((output) => ({ output, first, samples: heard.tracks.of(output).slice(first, end) }));
    const hasAll = had && !had[0].samples.some(Number.isNaN);
    try {
      const asked = { from, to, ...(compact && { sound: hasAll ? "none" : "compact" }) };
      const { audio, ...news } = unpack(await (await get("past", bed, asked)).arrayBuffer());
      const tracks = new Tracks(Math.ceil((to - from) * RATE) + 2);
      for (const { output, first, samples } of hasAll ? had : audio) tracks.of(output).write(first, samples);
      [this.#held, this.problem] = [{ ...news, from, to, tracks, compact }, ""];
    } catch ({ message }) {
      [this.problem, this.#failedAt] = [message, performance.now()];
    }
    this.#asking = false;
  }
}
