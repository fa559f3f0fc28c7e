// The findings of one bed: a card each for the heart, the lungs, the signal and the user's own, and the beat's measures.

import { $, copyOf, make, tint, write } from "./dom.js";
import * as words from "./words.js";

export class Cards {
  constructor() {
    for (const { name, title, group } of words.CELLS) {
      const cell = Object.assign(copyOf("cell"), { id: name });
      cell.querySelector("h2").textContent = { s3: "S3 (third sound)", s4: "S4 (fourth sound)" }[name] ?? title;
      $(group).querySelector(".cells").append(cell);
    }
    for (const { name, title } of words.MEASURES) {
      $("measures").appendChild(Object.assign(make("div"), { id: name })).append(make("dt", title), make("dd"));
    }
  }

  // A finding that is present is described by the latest of its `recent` sounds.
  show(bed, recent) {
    for (const [group, name] of Object.entries(words.RATES)) {
      write($(group).querySelector(".rate span"), ...words.rate(bed[name]));
      write($(group).querySelector(".rate .detail"), words.whyNoRate(bed, group));
    }
    for (const row of words.CELLS) {
      const [cell, { text, tone, advice }] = [$(row.name), words.findingOf(bed, row)];
      const sound = bed[row.name] === "present" && recent.findLast(({ type }) => type === row.name);
      const level = row.name === "quality" && bed.level_dbfs != null && `Level ${words.whole(bed.level_dbfs)} dBFS`;
      tint(cell, tone);
      write(cell.querySelector(".value"), text);
      write(cell.querySelector(".detail"), advice || (sound && words.soundDetails(sound)) || level || "");
    }
    showExtra(Object.entries(bed.extra ?? {}));
  }

  showMeasures(found) {
    for (const row of words.MEASURES) {
      $(row.name).hidden = /^(murmur|emat)_/.test(row.name) && found[row.name] == null;
      write($(row.name).lastChild, ...words.measure(row, found));
    }
  }
}

function showExtra(findings) {
  const cells = $("extra").firstElementChild;
  $("extra").hidden = !findings.length;
  while (cells.children.length > findings.length) cells.lastChild.remove();
  findings.forEach(([name, value], n) => {
    const cell = cells.children[n] ?? cells.appendChild(copyOf("cell"));
    write(cell.querySelector("h2"), words.titled(name));
    write(cell.querySelector(".value"), words.own(value));
    tint(cell, value === null ? "unknown" : "plain");
  });
}
