// The event list, newest first. Rows are changed in place, so that one under a finger stays there.
// Of a night's thousands of lines, one page is shown.

import { $, make, tint, write } from "./dom.js";
import * as words from "./words.js";

const PAGE = 150;

export class EventList {
  #rows = new Map();
  #lines = [];
  #until = null; // the number of the line after the page, or null to follow the newest
  #clock; #keptFrom; #stop;

  // `onPick` gets the sample time of a line's start, and of its last sound.
  constructor(onPick) {
    this.onPick = onPick;
    $("earlier").onclick = () => this.#turn(this.#last() - PAGE);
    $("later").onclick = () => this.#turn(this.#last() + PAGE);
    $("log").addEventListener("focusin", ({ target }) => this.#stopAt(target));
  }

  // `lines` are in order of time, and a new array whenever they have changed.
  show(lines, clock, keptFrom) {
    const aged = keptFrom !== this.#keptFrom;
    [this.#clock, this.#keptFrom] = [clock, keptFrom];
    if (lines === this.#lines && !aged) return;
    this.#lines = lines;
    this.#fill();
  }

  // Bring the lines around a moment into the list's view, unless they are there.
  reveal(t) {
    const after = this.#lines.findIndex((line) => startOf(line) > t);
    const n = (after < 0 ? this.#lines.length : Math.max(after, 1)) - 1;
    if (n < 0) return;
    if (!this.#rows.has(this.#lines[n].id)) this.#turn(n + PAGE / 2);
    const [row, { top, bottom }] = [this.#rows.get(this.#lines[n].id).getBoundingClientRect(), $("log").getBoundingClientRect()];
    if ((row.bottom < top || row.top > bottom) && !$("log").contains(document.activeElement)) $("log").scrollTop += row.top - top;
  }

  followNewest() {
    this.#turn(Infinity);
  }

  #last() {
    return Math.min(this.#until ?? Infinity, this.#lines.length);
  }

  #turn(until) {
    this.#until = Math.max(until, PAGE) < this.#lines.length ? Math.max(until, PAGE) : null;
    this.#fill();
    $("log").scrollTop = 0;
  }

  // The whole list is one stop for Tab, and the arrow keys move within it.
  #stopAt(row) {
    if (row === this.#stop || row === $("log")) return;
    if (this.#stop) this.#stop.tabIndex = -1;
    if ((this.#stop = row)) row.tabIndex = 0;
  }

  #fill() {
    const lines = this.#lines.slice(Math.max(this.#last() - PAGE, 0), this.#last());
    const rows = new Map(lines.map((line) => [line.id, this.#rows.get(line.id) ?? newRow()]));
    for (const [id, row] of this.#rows) if (!rows.has(id)) row.remove();
    this.#rows = rows;
    let older = null;
    for (const line of lines) {
      const [row, [text, tone, details = ""]] = [rows.get(line.id), words.logLine(line)];
      if (!row.isConnected) $("log").insertBefore(row, older);
      const time = this.#clock.second(line.since ?? this.#clock.timeOf(line.t));
      [time, text, details].forEach((content, n) => write(row.children[n], content));
      tint(row, tone);
      row.classList.toggle("gone", line.t + (line.duration_s ?? 0) < this.#keptFrom);
      row.onclick = () => this.onPick(startOf(line), line.t);
      older = row;
    }
    if (!$("log").contains(document.activeElement)) this.#stopAt(older);
    $("paging").hidden = this.#lines.length <= PAGE;
    [$("earlier").disabled, $("later").disabled] = [this.#last() <= PAGE, this.#until === null];
  }
}

export const startOf = (line) => line.start ?? line.t;

function newRow() {
  const row = Object.assign(make("li"), { tabIndex: -1 });
  row.append(make("time"), make("span"), make("small"));
  row.onkeydown = (event) => {
    const { firstChild: Home, lastChild: End } = row.parentNode;
    const neighbour = { ArrowUp: row.previousSibling, ArrowDown: row.nextSibling, Home, End }[event.key];
    if (!neighbour && !["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    if (neighbour) neighbour.focus();
    else row.click();
  };
  return row;
}
