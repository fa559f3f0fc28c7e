// The stretch of the past around what is shown, which the dashboard sends on request.

import { get, unpack } from "./requests.js";
import { RATE, Tracks } from "./track.js";

const [BEFORE_S, AFTER_S] = [22, 8]; // around the end of the screen
export const AVERAGED_S = 15; // before it, for the average beat; no screen is longer
const RETRY_MS = 2000;

export class Past {
  problem = "";
  #held = null;
  #asking = false;
  #failedAt = -Infinity;

  // The tracks, sounds and moments of a screen that ends at `end`, or null while they are being fetched.
  around(bed, end, newest) {
    const held = this.#held;
    if (held && held.from <= Math.max(end - AVERAGED_S, 0) && Math.min(end, newest) <= held.to) return held;
    if (!this.#asking && bed.run && newest > 0 && performance.now() - this.#failedAt > RETRY_MS) {
      this.#fetch(bed, Math.max(Math.min(end, newest) - BEFORE_S, 0), Math.min(end + AFTER_S, newest));
    }
    return null;
  }

  async #fetch(bed, from, to) {
    this.#asking = true;
    try {
      const { audio, sounds, moments } = unpack(await (await get("past", bed, { from, to })).arrayBuffer());
      const tracks = new Tracks(Math.ceil((to - from) * RATE) + 2);
      for (const { output, first, samples } of audio) tracks.of(output).write(first, samples);
      [this.#held, this.problem] = [{ from, to, tracks, sounds, moments }, ""];
    } catch ({ message }) {
      [this.problem, this.#failedAt] = [message, performance.now()];
    }
    this.#asking = false;
  }
}
