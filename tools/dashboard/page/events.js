// The event list, newest first. Rows are changed in place, so that one under a finger stays there.

import { $, make, tint, write } from "./dom.js";
import * as words from "./words.js";

export class EventList {
  #rows = new Map();

  constructor(onPick) {
    this.onPick = onPick;
  }

  // Lines from `earliest` on still have their sound, and can be picked.
  show(lines, earliest) {
    const rows = new Map(lines.map((line) => [line.id, this.#rows.get(line.id) ?? newRow()]));
    for (const [id, row] of this.#rows) if (!rows.has(id)) row.remove();
    this.#rows = rows;
    let older = null;
    for (const line of lines) {
      const [row, [text, tone, details = ""]] = [rows.get(line.id), words.logLine(line)];
      if (!row.isConnected) $("log").insertBefore(row, older);
      [words.clock(line.since ?? line.time), text, details].forEach((content, n) => write(row.children[n], content));
      tint(row, tone);
      row.onclick = line.t + (line.duration_s ?? 0) >= earliest ? () => this.onPick(line.t + (line.duration_s ?? 0) / 2) : null;
      if (row.onclick) row.tabIndex = 0;
      else row.removeAttribute("tabindex");
      older = row;
    }
  }
}

function newRow() {
  const row = make("li");
  row.append(make("time"), make("span"), make("small"));
  row.onkeydown = ({ key }) => key === "Enter" && row.click();
  return row;
}
