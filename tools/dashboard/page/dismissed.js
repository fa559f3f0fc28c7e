// The beds that were dismissed in this browser. One returns when it is live again, or is a new run.

import { stored } from "./dom.js";

const KEPT_AS = "stethos-dismissed";
const MOST = 2000;

// The name is hashed, since it can identify a patient.
const keyOf = ({ name, run }) => `${run}/${[...name].reduce((hash, letter) => (31 * hash + letter.codePointAt(0)) | 0, 0)}`;

export class Dismissed {
  #runs = new Set(stored((storage) => storage.getItem(KEPT_AS))?.split(" "));

  has(bed) {
    return Boolean(bed?.run) && this.#runs.has(keyOf(bed));
  }

  add(bed) {
    this.#runs.add(keyOf(bed));
    this.#keep();
  }

  hear(bed) {
    if (!["ended", "stale", "waiting"].includes(bed.state) && this.#runs.delete(keyOf(bed))) this.#keep();
  }

  #keep() {
    stored((storage) => storage.setItem(KEPT_AS, [...this.#runs].slice(-MOST).join(" ")));
  }
}
