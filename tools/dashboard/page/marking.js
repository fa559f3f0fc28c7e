// In a stored run, a person confirms or rejects each finding, and each sound on the screen. marking.py keeps the marks.

import { $, changes, choice, make, tell, write } from "./dom.js";
import { FINDINGS } from "./findings.js";
import { get, post } from "./requests.js";
import * as words from "./words.js";

const VERDICTS = ["murmur", "s3", "s4", "rhythm", "wheeze", "crackles"];
const [BEATS, ADDED] = [["s1", "s2"], ["s3", "s4", "wheeze", "crackles"]];
const SAID = { present: "present", irregular: "present", absent: "absent", regular: "absent" };
const CLIP_S = 60; // up to this length, a finding is marked for the whole unless the screen is chosen

const subjectOf = ({ of, name, start_s, end_s }) => [of, name, start_s ?? "", end_s ?? ""].join(" ");
const titleOf = (name) => FINDINGS.find((row) => row.name === name)?.title ?? name.toUpperCase();
const rounded = (t) => Math.max(Math.round(1000 * t) / 1000, 0);

function wordFor(name, verdict) {
  return name === "rhythm" ? ({ present: "irregular", absent: "regular" }[verdict] ?? verdict) : verdict;
}

export class Marking {
  #bed = null;
  #kept = null; // what the dashboard last said
  #scope = "screen";
  #chooseScope = choice($("mark-scope"), (scope) => (this.#scope = scope));
  #sending = Promise.resolve();
  #listChanged = changes();
  #offerChanged = { "mark-findings": changes(), "mark-sounds": changes() };

  // `onPick` gets the sample time of a mark.
  constructor(onPick) {
    this.onPick = onPick;
  }

  // `then` has the findings at the end of the screen, once they are known.
  show(bed, clock, screen, then, sounds) {
    if (bed.state === "stored" && bed.run !== this.#bed?.run) this.#load(bed);
    $("marking").hidden = !this.#kept || bed.run !== this.#bed.run || !screen;
    if ($("marking").hidden) return;
    const { marks, whole, problem, file } = this.#kept;
    const at = (t) => `${clock.second(clock.timeOf(t))}${(clock.timeOf(t) % 1).toFixed(3).slice(1, 3)}`;
    const [found, span] = this.#scope === "whole" ? [whole, {}] : [then, then && { start_s: rounded(screen.from), end_s: rounded(then.t) }];
    const findings = found ? VERDICTS.map((name) => ({ of: "finding", name, said: SAID[found[name]] ?? "unknown", ...span })) : [];
    const kinds = $("mark-beats").checked ? [...BEATS, ...ADDED] : ADDED;
    const shown = sounds.filter(({ type, t, duration_s = 0 }) => kinds.includes(type) && t <= screen.to && t + duration_s >= screen.from);
    const asMark = ({ type, t, duration_s = 0 }) => ({ of: "sound", name: type, said: "present", start_s: rounded(t), end_s: rounded(t + duration_s) });
    this.#offer("mark-findings", findings, ({ name, said }) => `${titleOf(name)}: ${wordFor(name, said)}`);
    this.#offer("mark-sounds", shown.map(asMark).sort((a, b) => a.start_s - b.start_s), ({ name, start_s }) => `${titleOf(name)} at ${at(start_s)}`);
    $("mark-scope").hidden = !whole;
    write($("mark-problem"), problem && `⚠ No mark can be stored. ${problem}`);
    write($("marks-kept"), marks.length ? `${words.counted(marks.length, "mark")}, kept in ${file}` : "");
    if (this.#listChanged(marks)) $("marks").replaceChildren(...marks.map((mark) => this.#listed(mark, at)).reverse());
  }

  async #load(bed) {
    [this.#bed, this.#kept] = [bed, null];
    const kept = await get("marks", bed).then((response) => response.json(), ({ message }) => tell(`No marks: ${message}`));
    if (!kept || bed !== this.#bed) return;
    this.#kept = kept;
    this.#chooseScope(kept.whole && bed.t <= CLIP_S ? "whole" : "screen");
  }

  // Rows are made anew only when they are about something else, so that a button keeps the focus.
  #offer(id, offers, describe) {
    if (this.#offerChanged[id](JSON.stringify(offers))) $(id).replaceChildren(...offers.map((offer) => this.#row(offer, describe(offer))));
    offers.forEach((offer, n) => {
      const present = String(this.#markOf(offer)?.present);
      for (const button of $(id).children[n].querySelectorAll("button")) button.ariaPressed = button.value === present;
    });
  }

  #markOf(offer) {
    return this.#kept.marks.find((mark) => subjectOf(mark) === subjectOf(offer));
  }

  // What is unknown can be neither confirmed nor rejected, so there the person says what it is.
  #row(offer, text) {
    const [row, buttons] = [make("li"), Object.assign(make("div"), { className: "choice", role: "group", ariaLabel: text })];
    const answers = offer.said === "unknown"
      ? ["present", "absent"].map((verdict) => [words.titled(wordFor(offer.name, verdict)), verdict === "present"])
      : [["Confirm", offer.said === "present"], ["Reject", offer.said !== "present"]];
    for (const [title, present] of answers) {
      const onclick = () => this.#send(() => ({ mark: { ...offer, present }, undo: this.#markOf(offer)?.present === present }));
      buttons.append(Object.assign(make("button", title), { value: present, onclick }));
    }
    row.append(make("span", text), buttons);
    return row;
  }

  #listed(mark, at) {
    const { of, name, present, start_s, end_s } = mark;
    const when = start_s === undefined ? "whole recording" : start_s === end_s ? at(start_s) : `${at(start_s)} to ${at(end_s)}`;
    const what = of === "sound" ? (present ? "confirmed" : "rejected") : wordFor(name, present ? "present" : "absent");
    const [row, text] = [make("li"), `${titleOf(name)} ${what}, ${when}`];
    const place = start_s === undefined ? make("span", text) : Object.assign(make("button", text), { onclick: () => this.onPick((start_s + end_s) / 2) });
    row.append(place, Object.assign(make("button", "Undo"), { ariaLabel: `Undo: ${text}`, onclick: () => this.#send(() => ({ mark, undo: true })) }));
    return row;
  }

  // One at a time, in the order of the clicks. Only what has been stored is shown as marked.
  #send(change) {
    const bed = this.#bed;
    this.#sending = this.#sending.then(async () => {
      const kept = await (await post(bed, change(), "marks")).json();
      if (bed === this.#bed) this.#kept = kept;
    }).catch(({ message }) => tell(message));
  }
}
