// The beds that were dismissed in this browser. A dismissal is of one last status, so any later one undoes it, even if
// no page was open to see that.

import { stored } from "./dom.js";

const KEPT_AS = "stethos-dismissed-beds";
const MOST = 2000;

// The name is hashed, since it can identify a patient.
const keyOf = ({ name }) => [...name].reduce((hash, letter) => (31 * hash + letter.codePointAt(0)) | 0, 0);
const lastStatusOf = ({ run, t, time }) => `${run}/${t}/${time}`;

export class Dismissed {
  #statuses = new Map();

  constructor() {
    this.#load();
    addEventListener("storage", () => this.#load()); // from another tab
  }

  // A dashboard that has just started knows nothing of a bed that it was told to list.
  has(bed) {
    const status = bed && this.#statuses.get(keyOf(bed));
    return Boolean(status) && (status === lastStatusOf(bed) || (!bed.run && bed.state === "waiting"));
  }

  add(bed) {
    this.#change(() => this.#statuses.set(keyOf(bed), lastStatusOf(bed)));
  }

  undo(beds) {
    this.#change(() => beds.forEach((bed) => this.#statuses.delete(keyOf(bed))));
  }

  // So that a bed which came back is not hidden when the next dashboard waits for it.
  hear(bed) {
    if (bed.t !== undefined && this.#statuses.has(keyOf(bed)) && !this.has(bed)) this.undo([bed]);
  }

  #load() {
    this.#statuses = stored((storage) => new Map(JSON.parse(storage.getItem(KEPT_AS)))) ?? this.#statuses;
  }

  #change(change) {
    this.#load();
    change();
    stored((storage) => storage.setItem(KEPT_AS, JSON.stringify([...this.#statuses].slice(-MOST))));
  }
}
